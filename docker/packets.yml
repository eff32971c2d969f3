# Lets the bridge and the clients of compose.yml make the devices of a packet link.
# Docker gives capabilities only to root, so each starts as root, and goes on as
# the results' owner with just NET_ADMIN.

x-linked: &linked
  user: "0:0"
  cap_add: [NET_ADMIN, SETUID, SETGID, KILL]
  devices: [/dev/net/tun]
  entrypoint:
    - sh
    - -ec
    - |
      chmod 666 /dev/net/tun
      exec setpriv --reuid="$${0%%:*}" --regid="$${0##*:}" --clear-groups --inh-caps=+net_admin --ambient-caps=+net_admin wflab "$$@"
    - ${TESTBED_USER:?run docker/testbed, which sets it}

services:
  bridge: *linked
  client-null: *linked
  client-chameleon: *linked
  client-front: *linked
  client-regulator: *linked
  client-palette: *linked
  client-surakav: *linked
  client-tamaraw: *linked
  client-adaptivetamaraw: *linked
  client-csbuflo: *linked
  client-wtfpad: *linked
  client-randomwt: *linked
  client-maybenot: *linked
  client-gapdis: *linked
  client-own: *linked
