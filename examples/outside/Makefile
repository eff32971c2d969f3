# CHAMELEON is a checkout of Chameleon. Give it once; go.work remembers it.
CHAMELEON ?= ../..
GO        ?= go

.PHONY: build test

# wflab's testbed runs the proxy that lies beside it.
build: go.work
	CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -o bin/ ./wflab ./chameleon-proxy

test: go.work
	$(GO) test ./...

# The checkout's own go.work, if it has one, says where to find goptlib.
go.work:
	@$(MAKE) -s -C "$(CHAMELEON)" workspace
	@{ grep '^go ' go.mod; echo 'use .'; \
	  echo "replace github.com/chameleon-pt/chameleon => \"$$(cd "$(CHAMELEON)" && pwd)\""; \
	  grep -s '^replace ' "$(CHAMELEON)/go.work" || true; } >$@
