# Laid over compose.yml by docker/testbed check-bridge. It puts the bridge on the
# testbed's internal network, and pins it to the testbed's authorities.
services:
  bridge:
    restart: "no"
    stop_grace_period: 3s
    entrypoint: [sh, -c, 'exec tor --defaults-torrc /shared/network.torrc DataDirectory /var/lib/tor Address "$$(hostname -i)"']
    command: []
    volumes: ["shared:/shared:ro"]
    healthcheck: {interval: 2s}

networks:
  default: {external: true, name: "${TESTBED_PROJECT:?}_core"}

volumes:
  shared: {external: true, name: "${TESTBED_PROJECT:?}_shared"}
