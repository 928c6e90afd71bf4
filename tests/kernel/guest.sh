#!/bin/busybox sh
# The guest's /init. Each job gets a network namespace of its own; results leave by the second serial port.
[ -e /netfilter-oracle-guest ] || exit 1
set -e
case $1 in
job)
    . ./settings
    case " $names " in *" lo "*) ip link set lo name loopback; export lo=loopback ;; *) export lo=lo ;; esac
    cd /proc/sys/net
    for key in accept_local=1 route_localnet=1 rp_filter=0 accept_redirects=0; do
        for scope in all default; do echo "${key#*=}" >"ipv4/conf/$scope/${key%=*}"; done
    done
    for key in accept_ra accept_redirects accept_dad; do echo 0 >ipv6/conf/default/$key; done
    echo 0 >netfilter/nf_conntrack_checksum
    # No time passes in the captures, so nothing may expire, however slowly the guest runs.
    for key in netfilter/*timeout* ipv4/ipfrag_time; do echo 3600 >"$key"; done
    cd - >/dev/null
    exec inject "/init setup </dev/null" $names <packets ;;
setup)
    . ./settings
    {
        for name in $lo $iif $oif; do echo "link set dev $name mtu 65535 up"; done
        for name in $iif $oif; do for address in $addresses; do echo "address add $address dev $name"; done; done
        for all in 0.0.0.0/0 ::/0; do
            if [ "$hook" = input ]; then echo "route add local $all dev $lo table local"; else echo "route add $all dev $oif"; fi
        done
    } | /usr/sbin/ip -batch -
    # The way back to any IPv4 source is by the interface that its packets come in by, as a test of the path expects.
    printf '%s\n' "route add default dev $iif table 100" "rule add pref 2 iif $lo lookup 100" \
        "rule add pref 1 iif $iif lookup local" "rule del pref 0" | /usr/sbin/ip -4 -batch -
    [ "$hook" = input ] || echo 1 | tee /proc/sys/net/ipv4/ip_forward >/proc/sys/net/ipv6/conf/all/forwarding
    { { [ ! -s ipsets ] || ipset restore <ipsets; } && $load rules; } >messages 2>&1 ||
        { echo "refused $(head -c 500 messages | tr '\n' ' ')"; exit 1; }
    # The guest's own answers go before conntrack sees them, so that the capture is the only traffic.
    nft "table inet netfilter_oracle {
        chain before { type filter hook $hook priority -2147483647; log group 65001 queue-threshold 1; }
        chain after { type filter hook $hook priority 2147483646; log group 65002 queue-threshold 1; }
        chain mute { type filter hook output priority -2147483647; drop; }
    }" ;;
*)
    /bin/busybox mkdir -p /proc /run /sbin /usr/bin /usr/sbin
    /bin/busybox mount -t proc proc /proc
    /bin/busybox --install -s
    export PATH=/usr/sbin:/usr/bin:/sbin:/bin
    mount -t devtmpfs dev /dev
    modprobe nf_conntrack hashsize=16384
    modprobe -a tun nf_conntrack_netlink nfnetlink_log nf_log_syslog nf_tables
    for job in /jobs/*; do (cd "$job" && unshare -n /init job) || true; done >/dev/ttyS1
    reboot -f ;;
esac
