# The programs are built on the host: make build, then build from the repository's root.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS tor
# policy-rc.d keeps Debian from starting a tor, which would join the public network.
RUN printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d && chmod 755 /usr/sbin/policy-rc.d \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends tor >/dev/null \
 && rm -rf /var/lib/apt/lists/* /var/cache/apt/*.bin /var/cache/apt/archives/*.deb \
 && install -d -m 1777 /shared

# A real bridge; see bridge/compose.yml.
FROM tor AS bridge
COPY bin/chameleon-proxy /usr/local/lib/chameleon/
# A torrc written for the first release names this path.
RUN ln -s chameleon-proxy /usr/local/lib/chameleon/obfs4proxy
COPY configs/bridge.torrc /etc/tor/torrc
RUN printf 'DataDirectory /var/lib/tor\nLog notice stdout\n' >/etc/tor/torrc-defaults
USER debian-tor
VOLUME /var/lib/tor
ENTRYPOINT ["tor"]

# Debian's HAProxy; see failover.yml.
FROM tor AS balancer
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends haproxy >/dev/null \
 && rm -rf /var/lib/apt/lists/* /var/cache/apt/*.bin /var/cache/apt/archives/*.deb
USER haproxy

# Any node of the testbed, without a browser.
FROM tor AS testbed
COPY bin/chameleon-proxy bin/wflab /usr/local/bin/
ENTRYPOINT ["wflab"]

# The same with both browsers, and documentation for --root to serve. Slim images are
# told to leave documentation out.
FROM tor AS browser
COPY wflab/internal/live/testbed/pages.txt /tmp/pages.txt
RUN rm -f /etc/dpkg/dpkg.cfg.d/docker /etc/dpkg/dpkg.cfg.d/excludes \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    firefox-esr libnss3-tools chromium-headless-shell fonts-dejavu-core $(sed -n 's/^# package //p' /tmp/pages.txt) >/dev/null \
 && rm -rf /tmp/pages.txt /var/lib/apt/lists/* /var/cache/apt/*.bin /var/cache/apt/archives/*.deb
COPY bin/chameleon-proxy bin/wflab /usr/local/bin/
ENTRYPOINT ["wflab"]
