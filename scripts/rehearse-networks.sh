#!/usr/bin/env bash
# Tries mDNS, and a public swarm with both members behind NAT, between network namespaces that have no way out.
# Needs Linux, root, iproute2 and nftables: npm run rehearse-networks.
set -euo pipefail
cd "$(dirname "$0")/.."

# In its own mount and PID namespaces, whatever the script makes or starts ends with it.
(($$ == 1)) || exec unshare --mount --pid --fork --kill-child --mount-proc bash "scripts/$(basename "$0")"
mkdir -p /run/netns
mount -t tmpfs tmpfs /run/netns
work=$(mktemp -d)
trap 'kill $(jobs -p); wait; rm -rf "$work"' EXIT

on() { ip netns exec "$@"; }
semord() { on "$1" node dist/cli/main.js "${@:2}"; }

add_host() { ip netns add "$1" && ip -n "$1" link set lo up; }

# HOST ADDRESS OTHER: links a host to the bridge in another namespace.
plug() {
  ip -n "$3" link add "$1" up master bridge type veth peer name eth0 netns "$1"
  ip -n "$1" address add "$2/24" dev eth0
  ip -n "$1" link set eth0 up
}

first_line() {
  for _ in {1..600}; do
    [[ -s $1 ]] && head -n 1 "$1" && return
    sleep 0.2
  done
  return 1
}

start() {
  ip netns exec "$1" node dist/cli/main.js start --data "$work/$1" --listen /ip4/0.0.0.0/tcp/7373 --open --json \
    --log-level warn "${@:2}" >"$work/$1.out" &
  first_line "$work/$1.out"
}

# Writes through one member, and expects the other to hold and find it all.
exercise() {
  until semord "$1" status --wait --timeout 300 --json | grep -q 'peerId.*peerId'; do sleep 1; done
  semord "$1" insert assets/fashion-mnist.u8bin.gz --scope clothes --id-prefix image- --json
  semord "$2" status --wait --timeout 300 --json | grep -o '"records":[0-9]*' | tee "$work/records"
  [[ $(grep -c ':4100$' "$work/records") == 2 ]]
  semord "$2" query --scope clothes --id image-7 -k 1 --json | grep '"id":"image-7"'
}

add_host net
ip -n net link add bridge up type bridge

echo 'Two peers with no bootstrap list find each other by mDNS.'
for n in 1 2; do
  add_host "lan$n"
  plug "lan$n" "172.30.0.1$n" net
  ip -n "lan$n" route add 224.0.0.0/4 dev eth0
  start "lan$n" --mdns
done
exercise lan1 lan2

echo 'Two peers behind NAT, given only a plain DHT peer, find each other and a relay with default limits.'
add_host plain
plug plain 172.30.0.1 net
ip netns exec plain node --import=tsx --input-type=module >"$work/plain.out" -e "
  import './src/node/shim.ts'
  import { noise } from '@chainsafe/libp2p-noise'
  import { yamux } from '@chainsafe/libp2p-yamux'
  import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
  import { identify } from '@libp2p/identify'
  import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
  import { ping } from '@libp2p/ping'
  import { tcp } from '@libp2p/tcp'
  import { createLibp2p } from 'libp2p'
  const dht = kadDHT({ clientMode: false, peerInfoMapper: passthroughMapper })
  const node = await createLibp2p({
    addresses: { listen: ['/ip4/172.30.0.1/tcp/4001'] },
    transports: [tcp()], connectionEncrypters: [noise()], streamMuxers: [yamux()],
    services: { identify: identify(), ping: ping(), dht, relay: circuitRelayServer() },
  })
  console.log(node.getMultiaddrs()[0].toString())" &
entry=$(first_line "$work/plain.out")
for n in 1 2; do
  add_host "router$n"
  plug "router$n" "172.30.0.2$n" net
  ip -n "router$n" link add bridge up type bridge
  ip -n "router$n" address add "172.30.$n.1/24" dev bridge
  on "router$n" sysctl -qw net.ipv4.ip_forward=1
  on "router$n" nft 'add table nat; add chain nat out { type nat hook postrouting priority 100; }'
  on "router$n" nft 'add rule nat out oifname eth0 masquerade'
  add_host "home$n"
  plug "home$n" "172.30.$n.2" "router$n"
  ip -n "home$n" route add 172.30.0.0/16 via "172.30.$n.1"
  start "home$n" --public --swarm homes --bootstrap "$entry"
done
time exercise home1 home2
echo 'The rehearsal passed.'
