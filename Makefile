GO      ?= go
PREFIX  ?= /usr/local
DESTDIR ?=
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
# See docs/performance.md.
PARTS    ?=
SCALE    ?= 1
SOAKTIME ?= 20m
FUZZTIME ?= 5m
FUZZ     ?= .

# It guides the proxy's build. To renew it: bin/bench -parts busy -scale 0.5 -cpuprofile FILE
PROFILE := obfs4proxy/cpu.pgo

GOLANGCI_VERSION := v2.15.0
GOLANGCI         ?= .tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint
GOPTLIB          := git.torproject.org/pluggable-transports/goptlib.git

# Debian packages. obfs4proxy is the tests' peer; the race detector needs C.
DEMO_PACKAGES := tor
TEST_PACKAGES := tor obfs4proxy gcc libc6-dev python3-torch python3-numpy python3-sklearn chromium firefox-esr libnss3-tools tshark texlive-latex-base
# These are only unpacked, for promtool and apparmor_parser.
TOOL_PACKAGES := prometheus apparmor
LINT_PACKAGES := mypy python3-torch python3-numpy

export GO

# Two runs of apt cannot overlap.
.NOTPARALLEL:
.PHONY: build demo test test-tools linter lint install dist bench soak fuzz tidy clean workspace

# Go names the proxy after its folder, as the first release did. Both names stay.
build: EXE = $(shell $(GO) env GOEXE)
build: workspace
	CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -ldflags "-X main.version=$(VERSION)" -o bin/ -pgo $(PROFILE) ./obfs4proxy
	CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -ldflags "-X main.version=$(VERSION)" -o bin/ ./wflab
	ln -f bin/obfs4proxy$(EXE) bin/chameleon-proxy$(EXE)

demo: build
	@.ci/install-packages $(DEMO_PACKAGES)
	bin/wflab testbed demo

# Fits the built-in steps, and then prints the options to put in
# defenses/chameleon/steps_options.go. See docs/chameleon.md.
.PHONY: presets
presets: TUNE = bin/wflab tune "$$PAGES" --bound --spread 0.1 --visits 18 --loads 6 -a transcript --within 5m
presets: workspace
	@test -n "$$PAGES" || { echo "Name the pages to tune on: make presets PAGES=folder" >&2; exit 2; }
	$(GO) run ./wflab/internal/fit/stepfit/internal/builtin internal/steps/builtin.steps
	$(MAKE) build
	$(TUNE) -d "chameleon preset=light" --time 22.3 --bandwidth 163
	$(TUNE) -d "chameleon preset=balanced" --time 22 --bandwidth 240 --vary low-up,high,high-up,lean,haste,patience
	$(TUNE) -d "chameleon preset=strong" --time 15.8 --bandwidth 388

test: workspace test-tools
	.ci/test

# Starts a Slurm of two nodes on loopback, for the length of the test.
.PHONY: cluster-test
cluster-test: workspace
	@.ci/install-packages slurmctld slurmd slurm-client munge python3-torch python3-numpy
	$(GO) test -tags cluster -count 1 -v -run OnRealSlurm ./wflab/internal/experiment/slurm

test-tools:
	@.ci/install-packages $(TEST_PACKAGES)
	@.ci/unpack-packages $(TOOL_PACKAGES)

# These need Docker; see docs/testbed.md.
.PHONY: testbed testbed-play testbed-smoke testbed-failover bridge-image
testbed: build
	docker/testbed run $(if $(PAGES),"$$PAGES") $(LAB_FLAGS)

testbed-play: build
	docker/testbed play $(if $(PAGES),"$$PAGES") $(LAB_FLAGS)

testbed-smoke: build
	docker/testbed smoke

testbed-failover: build
	docker/testbed failover

bridge-image: build
	docker/testbed image bridge

linter: $(GOLANGCI)

lint: workspace linter
	$(GOLANGCI) run ./...
	cd examples/outside && $(MAKE) -s go.work && "$(abspath $(GOLANGCI))" run ./...
	@.ci/install-packages $(LINT_PACKAGES)
	.ci/lint-python

.tools/golangci-lint-%/golangci-lint:
	GOWORK=off GOBIN="$(CURDIR)/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

# sudo's PATH often lacks Go; then this installs what make build left.
install: $(if $(shell command -v $(GO)),build,bin/chameleon-proxy bin/wflab)
	.ci/install-files bin "$(PREFIX)" "$(DESTDIR)"
	@echo "AppArmor keeps Debian's tor service from starting the proxy. To allow it, run as root:"
	@echo "  cat '$(PREFIX)/share/doc/chameleon/configs/tor.apparmor' >>/etc/apparmor.d/local/system_tor"
	@echo "  apparmor_parser -r /etc/apparmor.d/system_tor"

dist: build
	.ci/dist "$(VERSION)" $(PLATFORMS)

bench: build bin/bench
	@.ci/install-packages obfs4proxy
	bin/bench -scale $(SCALE) $(if $(PARTS),-parts $(PARTS))

soak: build bin/bench
	bin/bench -scale $(SCALE) -parts soak -soak $(SOAKTIME)

bin/bench: workspace
	CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -pgo $(PROFILE) -o $@ ./bench

fuzz: workspace
	@.ci/fuzz $(FUZZTIME) '$(FUZZ)'

bin/chameleon-proxy bin/wflab:
	@$(MAKE) build

# go mod tidy ignores go.work, so it gets a copy of go.mod with the replace.
# That drops goptlib's published sums, which are put back.
tidy: workspace
	@set -e; tmp=$$(mktemp -d); trap 'rm -rf "$$tmp"' EXIT; export GOWORK=off; \
	dir=$$(sed -n 's|^replace $(GOPTLIB) => ||p' go.work 2>/dev/null || true); \
	for module in . examples/outside; do \
		cp $$module/go.mod $$module/go.sum "$$tmp"; \
		if [ -n "$$dir" ]; then $(GO) mod edit -replace "$(GOPTLIB)=$$dir" "$$tmp/go.mod"; fi; \
		$(GO) -C $$module mod tidy -modfile "$$tmp/go.mod"; \
		$(GO) mod edit -dropreplace $(GOPTLIB) "$$tmp/go.mod"; \
		grep '^$(GOPTLIB) ' go.sum >>"$$tmp/go.sum"; \
		LC_ALL=C sort -u -k1,1 -k2,2V "$$tmp/go.sum" >$$module/go.sum; \
		cp "$$tmp/go.mod" $$module/go.mod; \
	done

clean:
	rm -rf bin dist .tools go.work go.work.sum examples/outside/bin examples/outside/go.work*

workspace:
	@.ci/write-go-work $(GOPTLIB)
