#![no_main]
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    csmc::fuzz::run("nftables", input);
});
