# A private Tor network. docker/testbed runs it; see docs/testbed.md.
#
#   clients ── access ── bridge ── core ── authorities (also the exits), origin
#
# Both networks are internal, and a client reaches the origin only through tor.

x-node: &node
  image: ${TESTBED_IMAGE:-chameleon-browser}
  # The user who owns the results on the host.
  user: ${TESTBED_USER:?run docker/testbed, which sets it}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 3s
  environment: {HOME: /tmp}
  networks: [core]
  volumes: ["shared:/shared"]
  # A node makes this file once it serves, and ends when its tor does.
  healthcheck: {test: [CMD, test, -e, /tmp/ready], interval: 3s, start_period: 10m}

x-results: &results
  - shared:/shared
  - ${TESTBED_OUT:?run docker/testbed, which sets it}:/results

# Relays need the link too: they add what it leaves of the round trip.
x-path:
  - &delay --delay=${DELAY:-25ms}
  - &jitter --jitter=${JITTER:-0s}
  - &rate --rate=${RATE:-0}
  - &circuit --circuit=${CIRCUIT:-}
  - &link --link=${LINK:-relay}
  - &loss --loss=${LOSS:-0}
  - &queue --queue=${QUEUE:-200}
  - &congestion --congestion=${CONGESTION:-auto}

x-client: &client
  <<: *node
  networks: [access]
  volumes: *results

services:
  authority1: {<<: *node, command: [testbed, node, authority, "1", *delay, *jitter, *circuit]}
  authority2: {<<: *node, command: [testbed, node, authority, "2", *delay, *jitter, *circuit]}
  authority3: {<<: *node, command: [testbed, node, authority, "3", *delay, *jitter, *circuit]}

  origin:
    <<: *node
    command: [testbed, node, origin, "--origin-delay=${ORIGIN_DELAY:-250ms}"]
    volumes: *results

  # It offers every transport. Options may name files under /results.
  bridge:
    <<: *node
    networks: [core, access]
    volumes: *results
    command:
      - testbed
      - node
      - bridge
      - *delay
      - *jitter
      - *circuit
      - *link
      - *congestion
      - --defense=chameleon ${CHAMELEON_OPTIONS:-}
      - --defense=front ${FRONT_OPTIONS:-}
      - --defense=regulator ${REGULATOR_OPTIONS:-}
      - --defense=palette ${PALETTE_OPTIONS:-}
      - --chosen=${TESTBED_SPECS:-}

  # Each runs a tor for every setting of its defense. Replicas share the visits.
  client-null: {<<: *client, command: [testbed, node, client, "null", *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-chameleon: {<<: *client, command: [testbed, node, client, chameleon, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-front: {<<: *client, command: [testbed, node, client, front, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-regulator: {<<: *client, command: [testbed, node, client, regulator, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-palette: {<<: *client, command: [testbed, node, client, palette, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-surakav: {<<: *client, command: [testbed, node, client, surakav, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-tamaraw: {<<: *client, command: [testbed, node, client, tamaraw, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-adaptivetamaraw: {<<: *client, command: [testbed, node, client, adaptivetamaraw, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-csbuflo: {<<: *client, command: [testbed, node, client, csbuflo, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-wtfpad: {<<: *client, command: [testbed, node, client, wtfpad, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-randomwt: {<<: *client, command: [testbed, node, client, randomwt, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-maybenot: {<<: *client, command: [testbed, node, client, maybenot, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-gapdis: {<<: *client, command: [testbed, node, client, gapdis, *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}
  client-own: {<<: *client, command: [testbed, node, client, "${TESTBED_OWN:-}", *delay, *jitter, *rate, *circuit, *link, *loss, *queue, *congestion]}

  # Hands the clients their work, serves recorded pages to the exits, and writes
  # the report. It runs on demand.
  lab:
    <<: *client
    networks: [core]
    profiles: [lab]
    healthcheck: {disable: true}
    command: [testbed, node, lab, --output=/results]

networks:
  core: {internal: true}
  access: {internal: true}

volumes:
  shared:
