LINT      := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.12.2
BENCHSTAT := go run golang.org/x/perf/cmd/benchstat@v0.0.0-20260908200009-22c9c6c9d4da

# The main job with its target given, as the published figures measure it.
JOB := run boussinesq --target 0.6760384909820072
# BENCH selects benchmarks by regular expression, and COUNT repeats them.
BENCH ?= .
COUNT ?= 6

# TAGS leaves C libraries out, as in TAGS=nomumps, and PREFIXES names folders to look for them in.
export TAGS PREFIXES
# A command runs under one of these, which finds the libraries or installs them. The checks add SuiteSparse.
CONFIGURE := scripts/configure
CHECKING  := scripts/configure -s

.PHONY: build build-mpi install dist deps mpi-deps run lint
.PHONY: test test-mpi test-arm64 test-builds test-full test-install test-fresh
.PHONY: bench bench-baseline bench-peers bench-nl bench-tables bench-scaling bench-hypre profile

build:
	$(CONFIGURE) go build -o bin/saddle ./cmd/saddle

build-mpi: mpi-deps
	$(CONFIGURE) -t mpi go build -o bin/saddle-mpi ./cmd/saddle

install:
	$(CONFIGURE) go install ./cmd/saddle

dist:
	scripts/dist

deps:
	@$(CONFIGURE)

mpi-deps: deps
	@scripts/deps libmumps-dev libopenmpi-dev openmpi-bin pkg-config

run: build
	bin/saddle run boussinesq --method model-sqp

test:
	$(CHECKING) go test ./...

test-mpi: mpi-deps
	go test -tags full -count 1 -timeout 20m ./internal/app/mpitest

test-arm64:
	@scripts/deps qemu-user
	CGO_ENABLED=0 GOARCH=arm64 go test -exec qemu-aarch64 ./internal/base/kernel ./blas ./sparse/direct/... ./expr

test-builds: deps
	scripts/check-builds

test-full: mpi-deps test-arm64 test-builds
	@scripts/deps python3-meshio
	$(CHECKING) -t full go test -timeout 60m ./...
	$(CHECKING) go test -race -timeout 60m ./...
	GOEXPERIMENT=cgocheck2 $(CHECKING) go test -timeout 60m ./...

test-install: deps
	scripts/check-install

test-fresh: deps
	scripts/check-fresh

lint: mpi-deps
	$(CHECKING) go vet ./...
	go vet -tags full,mpi ./...
	CGO_ENABLED=0 go build ./...
	$(LINT) run ./...
	$(LINT) run --build-tags full,mpi ./sparse/direct/... ./internal/app/mpitest
	scripts/check-api

bench:
	@mkdir -p out
	$(CHECKING) go test ./bench -run '^$$' -bench '$(BENCH)' -count $(COUNT) -timeout 0 | tee out/bench.txt
	if grep -qs avx512f /proc/cpuinfo; then GODEBUG=cpu.avx512f=off $(CHECKING) go test ./bench -run '^$$' \
		-bench 'Factorization|Backends' -count $(COUNT) -timeout 0 | tee -a out/bench.txt; fi
	$(BENCHSTAT) -ignore cpu bench/baseline.txt out/bench.txt

bench-baseline:
	cp out/bench.txt bench/baseline.txt

bench-peers: build
	@scripts/deps freefem++ libfreefem++
	$(CONFIGURE) go run ./bench/peers $(PEERS)

# NL is a folder of .nl files, followed by any flags of nlscore.
bench-nl: build
	@scripts/deps python3 libamplsolver-dev coinor-libipopt-dev
	bench/nlscore/nlscore bin/saddle $(NL)

TEUCHOS := $(addprefix -ltrilinos_teuchos,core parameterlist numerics comm)

out/rol-burgers: bench/rol/burgers.cpp
	@scripts/deps g++ libopenmpi-dev libtrilinos-rol-dev libtrilinos-teuchos-dev libtrilinos-kokkos-dev
	@mkdir -p out
	mpicxx -O3 -march=native -w -I/usr/include/trilinos $< -o $@ $(TEUCHOS)

bench-tables: build out/rol-burgers
	CGO_ENABLED=0 go build -o out/saddle-pure ./cmd/saddle
	$(CONFIGURE) go run ./bench/tables $(TABLES)

bench-scaling: mpi-deps
	go build -tags mpi -o out/scaling ./bench/scaling
	@echo "native"; scripts/mpirun -n 1 out/scaling -native $(SCALING)
	@echo "native, as if unsymmetric"; scripts/mpirun -n 1 out/scaling -native -lu $(SCALING)
	set -e; for ranks in 1 2 4; do echo "MUMPS, $$ranks ranks"; scripts/mpirun -n $$ranks out/scaling $(SCALING); done
	@echo "MUMPS, 1 rank, out of core"; scripts/mpirun -n 1 out/scaling -out-of-core out $(SCALING)

out/boomeramg: bench/hypre/driver/boomeramg.c
	@scripts/deps libhypre-dev libopenmpi-dev openmpi-bin
	@mkdir -p out
	mpicc -O2 -Wall -I/usr/include/hypre $< -o $@ -lHYPRE -lm

# HYPRE holds flags, such as "-refine 2" for an eighth of the size.
bench-hypre: out/boomeramg
	$(CONFIGURE) go run ./bench/hypre $(HYPRE)

profile: build
	@mkdir -p out
	bin/saddle $(JOB) --method model-sqp --cpuprofile out/cpu.pprof --memprofile out/mem.pprof
	go tool pprof -top -nodecount 25 bin/saddle out/cpu.pprof
