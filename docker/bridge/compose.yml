# A real bridge, on the public Tor network. See docs/bridge.md.
services:
  bridge:
    image: chameleon-bridge
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # The ports of the torrc's ServerTransportListenAddr lines.
    ports: ["${BRIDGE_ADDRESS:-0.0.0.0}:8443-8445:8443-8445"]
    # The ORPort stays closed to the outside, where it would give the bridge away.
    command: [AssumeReachable, "1"]
    volumes:
      - keys:/var/lib/tor
      # The default torrc sets -maxRate and -maxPerDay. Set them in your own too.
      - ${BRIDGE_TORRC:-../../configs/bridge.torrc}:/etc/tor/torrc:ro
    healthcheck: {test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/8443"], interval: 1m, start_period: 2m}

volumes:
  # The bridge's identity, and the day's count. Losing it ends every bridge line.
  keys:
