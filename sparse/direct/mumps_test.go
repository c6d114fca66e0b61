//go:build cgo && !nomumps

package direct_test

import (
	"context"
	"errors"
	"log"
	"math"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
	"github.com/saddle-opt/saddle/sparse/direct/directtest"
)

// TestMain lets the tests run under mpirun, if they are built for it.
func TestMain(m *testing.M) {
	if err := direct.Distribute(func() { m.Run() }); err != nil {
		log.Fatal(err)
	}
}

func TestMUMPS(t *testing.T) { directtest.Run(t, direct.MUMPS{Large: 1}) }

func residentBytes(t *testing.T) int {
	debug.FreeOSMemory()
	text, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		t.Skip("the resident size is unknown here")
	}
	pages, _ := strconv.Atoi(strings.Fields(string(text))[1])
	return pages * os.Getpagesize()
}

func TestCloseReleasesMemory(t *testing.T) {
	const n, cycles = 20000, 40
	a, _ := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for i := range n {
			add(i, i, 3)
			add(i, (i+1)%n, 1)
		}
	})
	var kept []*direct.Solver // so that no cleanup does the work of Close
	cycle := func(count int) int {
		for range count {
			solver, err := direct.Analyze(a, direct.Options{Backend: direct.MUMPS{}})
			if err != nil || solver.Factorize(a) != nil {
				t.Fatal("the factorization failed", err)
			}
			solver.Close()
			kept = append(kept, solver)
		}
		return residentBytes(t)
	}
	before := cycle(10)
	// An instance holds over 3 MB.
	if growth := cycle(cycles) - before; growth > cycles<<20 {
		t.Errorf("%d closed solvers hold %d MB", len(kept), growth>>20)
	}
}

func TestOutOfCore(t *testing.T) {
	dir := t.TempDir()
	backend := direct.MUMPS{OutOfCore: dir, Large: 1}
	directtest.Run(t, backend)
	a, _ := sparse.Dense(2, 2, []float64{2, 1, 0, 4})
	solver, err := direct.Analyze(a, direct.Options{Backend: backend})
	if err != nil || solver.Factorize(a) != nil {
		t.Fatal("the factorization failed", err)
	}
	during, _ := os.ReadDir(dir)
	solver.Close()
	if after, _ := os.ReadDir(dir); len(during) == 0 || len(after) > 0 {
		t.Errorf("the folder had %v, and then %v", during, after)
	}
	backend.OutOfCore += "/missing"
	if _, err := direct.Analyze(a, direct.Options{Backend: backend}); err == nil || !strings.Contains(err.Error(), "missing") {
		t.Errorf("a missing folder gives %v", err)
	}
}

func TestLostFilesAreAnError(t *testing.T) {
	a := cube(6, 1, 0)
	n, _ := a.Dims()
	dir := t.TempDir()
	solver := must(direct.Analyze(a, direct.Options{Backend: direct.MUMPS{OutOfCore: dir, Large: 1}}))
	defer solver.Close()
	if err := errors.Join(solver.Factorize(a), os.RemoveAll(dir)); err != nil {
		t.Fatal(err)
	}
	x := make([]float64, n)
	if err := solver.SolveVec(x, x, false); err == nil || !strings.Contains(err.Error(), dir) {
		t.Errorf("a solve without its files gives %v", err)
	}
}

// The usual entry to METIS has a handler for this signal, which crashes on any other thread.
func TestSIGTERMDuringOrderings(t *testing.T) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM)
	defer signal.Stop(signals)
	a := cube(8, 1, 0)
	done := make(chan error, 1)
	go func() {
		for range 200 {
			solver, err := direct.Analyze(a, direct.Options{Backend: direct.MUMPS{}})
			if err != nil {
				done <- err
				return
			}
			solver.Close()
		}
		done <- nil
	}()
	for len(done) == 0 {
		if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
			t.Fatal(err)
		}
		select {
		case <-signals:
		case <-time.After(time.Minute):
			t.Fatal("the signal was lost")
		}
	}
	if err := <-done; err != nil {
		t.Error(err)
	}
}

// lateContext is canceled as soon as it is waited on, which is after the work has begun.
type lateContext struct {
	context.Context
	cancel func()
}

func (c lateContext) Done() <-chan struct{} {
	c.cancel()
	return c.Context.Done()
}

func TestACanceledFactorizationReturnsAndHarmsNoLaterOne(t *testing.T) {
	a := cube(20, 1, 0)
	n, _ := a.Dims()
	dir := t.TempDir()
	canceled := func() *direct.Solver {
		solver, err := direct.Analyze(a, direct.Options{Backend: direct.MUMPS{OutOfCore: dir}})
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if err := solver.FactorizeContext(lateContext{ctx, cancel}, a); !errors.Is(err, context.Canceled) {
			t.Errorf("a canceled factorization gives %v", err)
		}
		return solver
	}
	canceled().Close() // while MUMPS is busy with it
	solver := canceled()
	ones, x := slices.Repeat([]float64{1}, n), make([]float64, n)
	if err := errors.Join(a.Apply(x, ones), solver.Factorize(a), solver.SolveVec(x, x, false)); err != nil || !floats.EqualApprox(x, ones, 1e-10) {
		t.Errorf("the next factorization gives %v, and %v", err, x[:3])
	}
	solver.Close()
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		left, _ := os.ReadDir(dir)
		if len(left) == 0 {
			break
		}
		if time.Since(began) > time.Minute {
			t.Fatalf("closed solvers leave %v", left)
		}
	}
}

// The fronts of this matrix are large enough to be split among ranks.
func TestSharedInertia(t *testing.T) {
	const m, shift = 24, 0.7
	want := 0
	lower, _ := sparse.Assemble(m*m*m, m*m*m, func(add func(i, j int, v float64)) {
		want = 0
		for i := range m * m * m {
			eigenvalue := 6 - shift
			add(i, i, eigenvalue)
			for stride := 1; stride < m*m*m; stride *= m {
				k := i / stride % m
				if eigenvalue -= 2 * math.Cos(math.Pi*float64(k+1)/(m+1)); k > 0 {
					add(i, i-stride, -1)
				}
			}
			if eigenvalue < 0 {
				want++
			}
		}
	})
	solver, err := direct.Analyze(lower, direct.Options{Backend: direct.MUMPS{}, Symmetric: true})
	if err != nil {
		t.Fatal(err)
	}
	defer solver.Close()
	if err := solver.Factorize(lower); err != nil || solver.Negative() != want || slices.Min(solver.FactorBytes()) <= 0 {
		t.Errorf("%d negative eigenvalues, want %d; factors of %v bytes; %v", solver.Negative(), want, solver.FactorBytes(), err)
	}
	t.Logf("on %d ranks", len(solver.FactorBytes()))
}
