//! Classifies frames by the table in flash, with csmc's own validator, decoder and interpreter.
#![no_std]
#![no_main]
#![deny(unsafe_code)]

mod board;

use csmc::machine::{Machine, SetupError};
use csmc::table::{LoadError, Table};
use csmc::tape::{Field, Tape, TextBuffer};
use csmc::traffic::Decoder;
use zerocopy::IntoBytes;

use crate::board::{Board, Port};

/// The most text values, such as repeats of a header, in one record.
const VALUES: usize = 128;
/// The stack that a run takes apart from nested conditions, and what each level of those adds.
const STACK_BASE: usize = 8 * 1024;
const STACK_PER_LEVEL: usize = 128;
/// Stands for no rule, and closes a record's output symbols and a frame's records.
const NONE: u32 = u32::MAX;

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("table refused: {0}")]
    Table(#[from] LoadError),
    #[error("table refused: {0}")]
    Scratch(#[from] SetupError),
    #[error("table refused: its conditions nest {depth} deep, and the stack has room for {room}")]
    Stack { depth: usize, room: usize },
    #[error("a frame has {captured} bytes, and there is room for {room}")]
    FrameTooLong { captured: u32, room: usize },
    #[error("a record's text does not fit in {VALUES} values and {room} bytes")]
    TextTooLong { room: usize },
    #[error("the link to the host failed")]
    Link,
}

fn serve(Board { flash, spare, stack_bytes, mut port }: Board) -> Result<(), Fault> {
    let table = Table::load(flash)?;
    let room = stack_bytes.saturating_sub(STACK_BASE) / STACK_PER_LEVEL;
    if table.depth() > room {
        return Err(Fault::Stack { depth: table.depth(), room });
    }
    let (scratch, buffers) = spare.split_at_mut(table.least_scratch_words().min(spare.len()));
    board::log(format_args!("scratch: {} bytes", size_of_val(scratch)));
    let mut machine = Machine::new(&table, scratch)?;
    // Fields overlap, as the head, the target and the path do, so text gets more room than the frame.
    let buffers = buffers.as_mut_bytes();
    let (frame_buffer, text_bytes) = buffers.split_at_mut(buffers.len() / 4);
    let room = text_bytes.len();
    let mut text = TextBuffer::<VALUES>::new(text_bytes);

    let decoder = Decoder::new(table.header_fields(), table.text_fields());
    while let Some(frame) = port.receive(frame_buffer)? {
        let mut fits = true;
        decoder.decode(frame, &mut text, |key, text| {
            match text.text() {
                Some(text) => answer(&mut machine, &Tape::new(key, text), key.number(Field::Http).is_some(), &mut port),
                None => fits = false,
            }
            text.clear();
        });
        if !fits {
            return Err(Fault::TextTooLong { room });
        }
        port.report(NONE);
    }
    Ok(())
}

/// Reports whether a record is a request, its rule, and its output symbols.
fn answer(machine: &mut Machine, tape: &Tape, is_request: bool, port: &mut Port) {
    let verdict = machine.classify(tape);
    port.report(is_request.into());
    port.report(verdict.rule().unwrap_or(NONE));
    machine.outputs(tape, verdict, |symbol| port.report(symbol));
    port.report(NONE);
}
