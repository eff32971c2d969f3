# Laid over compose.yml by docker/testbed failover.
#
#   client ── access ── balancer ── core ── two hosts with one identity, authorities, origin

# The production image, pinned to the testbed's authorities.
x-host: &host
  image: chameleon-bridge
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 1s
  networks: [core]
  entrypoint: [sh, -c, 'exec tor --defaults-torrc /shared/network.torrc DataDirectory /var/lib/tor Address "$$(hostname -i)"']
  healthcheck: {test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/8443"], interval: 2s, start_period: 2m}

services:
  host-a: {<<: *host, volumes: ["shared:/shared:ro", "host-a:/var/lib/tor"]}
  host-b: {<<: *host, volumes: ["shared:/shared:ro", "host-b:/var/lib/tor"]}

  # The example's file, with these hosts in it.
  balancer:
    image: chameleon-balancer
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    networks: [core, access]
    volumes: ["../configs/haproxy.cfg:/example.cfg:ro"]
    command: [sh, -c, "sed 's/10.0.0.1:/host-a:/; s/10.0.0.2:/host-b:/' /example.cfg >/tmp/haproxy.cfg && exec haproxy -f /tmp/haproxy.cfg"]
    healthcheck: {test: [CMD, grep, -q, ":20FB 00000000:0000 0A", /proc/net/tcp], interval: 1s, start_period: 1m}

volumes:
  host-a:
  host-b:
