// Command hypre times the linear solves of the gallery's block problem, set-up included, with Saddle's multigrid and
// with hypre's BoomerAMG. Run it through "make bench-hypre".
//
// There are two Jacobians. That at T = 0 is symmetric, and goes to CG. That at the optimum is not, and goes to GMRES.
// Both programs get the same matrix and right-hand side, start from zero, and reduce the residual by the same factor.
// hypre is spared the entries that are zero up to rounding, and is tried with several settings.
package main

import (
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

const tolerance = 1e-8

var (
	refine  = flag.Int("refine", 3, "refinements of 13³ cubes")
	repeats = flag.Int("repeats", 2, "runs of each solve, of which the fastest counts")
	cores   = flag.Int("cores", 2, "the most threads and MPI ranks")
	methods = flag.String("methods", "cg,gmres", "the Krylov methods, each with its Jacobian")
	driver  = flag.String("driver", "out/boomeramg", "the program built from driver/boomeramg.c, or nothing")
)

// A system is A·x = b, with what is known of its mesh.
type system struct {
	method  string
	a       *sparse.CSR
	b       []float64
	options multigrid.Options
}

// A result describes a solve. The times are in seconds.
type result struct {
	iterations                  int
	setup, solve, cpu, residual float64
}

func (r result) total() float64 { return r.setup + r.solve }

func main() {
	flag.Parse()
	block, err := discretize()
	if err != nil {
		log.Fatal(err)
	}
	for method := range strings.SplitSeq(*methods, ",") {
		s, err := linearize(block, method)
		if err == nil {
			err = s.compare()
		}
		if err != nil {
			log.Fatal(err)
		}
	}
}

func discretize() (*fem.System, error) {
	lines := fem.Subdivide(13, 0, 1)
	coarsest, err := fem.Grid(nil, lines, lines, lines)
	if err != nil {
		return nil, err
	}
	meshes, err := coarsest.Levels(*refine)
	if err != nil {
		return nil, err
	}
	form := fem.NewForm(3)
	t, v := form.Scalar("T", fem.P1)
	formulas := form.Formulas(meshes[0], map[string]any{
		"T": t, "v": v, "first": "sin(pi*x)*sin(pi*y)*sin(pi*z)", "second": "sin(2*pi*x)*sin(pi*y)*sin(pi*z)",
	})
	formulas.Equation("exp(T)*dot(grad(T), grad(v))*dx - pi^2*(6*first + 3*second)*v*dx")
	formulas.Fix("T = 0")
	form.Guess(t, formulas.Scalar("log(1 + 2*first + 0.5*second)"))
	return form.Discretize(meshes[0])
}

// linearize returns the system for a method. The right-hand side is the residual at T = 0.
func linearize(block *fem.System, method string) (*system, error) {
	optimum, _, err := block.Start()
	if err != nil {
		return nil, err
	}
	zero := make([]float64, len(optimum))
	state, ok := map[string][]float64{"cg": zero, "gmres": optimum}[method]
	if !ok {
		return nil, fmt.Errorf("unknown method %q", method)
	}
	s := &system{method: method, a: new(sparse.CSR), b: make([]float64, len(zero))}
	s.options = block.Cellwise().(cellwise.Fields).Multigrid(0)
	if err := block.Residual(s.b, zero, nil); err != nil {
		return nil, err
	}
	return s, block.StateJacobian(s.a, state, nil)
}

// compare prints a line for each way to solve, and then the ratios of the best times.
func (s *system) compare() error {
	fmt.Printf("\n%s: %d unknowns, %d entries\n", s.method, len(s.b), s.a.NNZ())
	fmt.Printf("%-34s cores  iterations  set-up  solve  total    CPU  residual\n", "")
	algebraic := s.options
	algebraic.Prolongations = nil
	best := map[string]float64{}
	measure := func(program, settings string, solve func(cores int) (result, error)) error {
		for count := 1; count <= *cores; count *= 2 {
			r, err := fastest(func() (result, error) { return solve(count) })
			if err != nil {
				return fmt.Errorf("%s%s: %w", program, settings, err)
			}
			fmt.Printf("%-34s %5d %11d %7.2f %6.2f %6.2f %6.2f %9.1e\n",
				program+settings, count, r.iterations, r.setup, r.solve, r.total(), r.cpu, r.residual)
			if seconds, ok := best[program]; !ok || r.total() < seconds {
				best[program] = r.total()
			}
		}
		return nil
	}
	const withMeshes, without, hypre = "Saddle, mesh levels", "Saddle, algebraic", "hypre"
	err := measure(withMeshes, "", func(cores int) (result, error) { return s.solve(s.options, cores) })
	if err != nil {
		return err
	}
	err = measure(without, "", func(cores int) (result, error) { return s.solve(algebraic, cores) })
	if err != nil || *driver == "" {
		return err
	}
	folder, err := os.MkdirTemp("", "hypre")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	path := filepath.Join(folder, "system")
	if err := files.Write(path, s.write); err != nil {
		return err
	}
	for _, settings := range hypreSettings() {
		name := fmt.Sprintf(", %s, %s, aggressive %s", settings[0], settings[1], settings[2])
		err := measure(hypre, name, func(cores int) (result, error) { return s.solveByHypre(path, settings, cores) })
		if err != nil {
			return err
		}
	}
	fmt.Printf("Saddle's best time over hypre's: %.2f with mesh levels, %.2f algebraic\n",
		best[withMeshes]/best[hypre], best[without]/best[hypre])
	return nil
}

// hypreSettings returns the coarsenings, thresholds and numbers of aggressive levels that are usual in space.
func hypreSettings() (list [][]string) {
	for _, coarsening := range []string{"HMIS", "PMIS"} {
		for _, threshold := range []string{"0.25", "0.5"} {
			for _, aggressive := range []string{"0", "1"} {
				list = append(list, []string{coarsening, threshold, aggressive})
			}
		}
	}
	return list
}

func fastest(solve func() (result, error)) (best result, err error) {
	for repeat := range max(1, *repeats) {
		r, err := solve()
		if err != nil {
			return r, err
		}
		// The true residual may differ a little from that of the recurrence.
		if !(r.residual < 2*tolerance) {
			return r, fmt.Errorf("the residual is %g", r.residual)
		}
		if repeat == 0 || r.total() < best.total() {
			best = r
		}
	}
	return best, nil
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for this process
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// solve uses Saddle's multigrid. The set-up includes the copy of the matrix that the Krylov method multiplies by.
func (s *system) solve(options multigrid.Options, threads int) (result, error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
	runtime.GC()
	n := len(s.b)
	operator := func(apply func(dst, x []float64)) sparse.Operator {
		return sparse.Products{Rows: n, Cols: n, Mul: func(dst, x []float64) error {
			apply(dst, x)
			return nil
		}}
	}
	var method krylov.Method = &krylov.CG{}
	if s.method == "gmres" {
		method = &krylov.GMRES{Restart: 30}
	}
	x, product := make([]float64, n), make([]float64, n)

	began, cpu := time.Now(), cpuSeconds()
	hierarchy, err := multigrid.New(s.a, options)
	if err != nil {
		return result{}, err
	}
	defer hierarchy.Close()
	a := operator(sliced.New(s.a).Apply)
	r := result{setup: time.Since(began).Seconds()}
	settings := krylov.Settings{Tol: tolerance, MaxIter: 1000, Preconditioner: operator(hierarchy.Apply)}
	report, err := method.Solve(context.Background(), x, a, s.b, settings)
	if err != nil {
		return r, err
	}
	r.iterations, r.solve, r.cpu = report.Iterations, time.Since(began).Seconds()-r.setup, cpuSeconds()-cpu

	err = s.a.Apply(product, x)
	r.residual = floats.Distance(product, s.b, 2) / floats.Norm(s.b, 2)
	return r, err
}

// write writes the system as the driver reads it.
func (s *system) write(w io.Writer) error {
	const roundoff = 1e-14
	var (
		start   = []int32{0}
		columns []int32
		values  []float64
	)
	for i := range s.b {
		index, entries := s.a.Row(i)
		least := roundoff * math.Abs(s.a.At(i, i))
		for k, j := range index {
			if math.Abs(entries[k]) > least {
				columns, values = append(columns, int32(j)), append(values, entries[k])
			}
		}
		start = append(start, int32(len(columns)))
	}
	for _, part := range []any{int32(len(s.b)), start, columns, values, s.b} {
		if err := binary.Write(w, binary.NativeEndian, part); err != nil {
			return err
		}
	}
	return nil
}

func (s *system) solveByHypre(path string, settings []string, ranks int) (r result, err error) {
	arguments := []string{"-n", strconv.Itoa(ranks), *driver, path, s.method, fmt.Sprint(tolerance)}
	command := exec.Command("scripts/mpirun", append(arguments, settings...)...)
	command.Env = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1")
	command.Stderr = os.Stderr
	output, err := command.Output()
	if err != nil {
		return r, err
	}
	_, err = fmt.Sscan(string(output), &r.iterations, &r.setup, &r.solve, &r.cpu, &r.residual)
	return r, err
}
