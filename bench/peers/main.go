// Command peers times whole runs of the saddle command on the Boussinesq
// problem, beside FreeFEM with Ipopt. Run it through "make bench-peers".
package main

import (
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/bench/internal/unit"
)

//go:embed boussinesq.edp
var script []byte

var (
	binary  = flag.String("saddle", "bin/saddle", "the command to time")
	peers   = flag.String("peer", "re=10,re=200", "the cases that FreeFEM runs too; the second takes a quarter of an hour")
	cases   = flag.String("cases", "re=10,re=100,re=200", "the cases to run")
	refine  = flag.Int("refine", 0, "use this mesh in place of each case's own")
	methods = flag.String("methods", "auto,model-sqp,sqp --hessian exact,sqp --hessian gauss-newton", "the methods to time, with their flags")
	repeats = flag.Int("repeats", 3, "the number of runs to take the median of")
)

func main() {
	flag.Parse()
	fmt.Println("| Case | Method | Seconds | In F | Faster than the peer | State solves | Factorizations | Peak MB |")
	fmt.Println("|---|---|--:|--:|--:|--:|--:|--:|")
	for _, c := range unit.Cases() {
		if !slices.Contains(strings.Split(*cases, ","), c.Name) {
			continue
		}
		if *refine > 0 {
			c.Refine, c.Optimum = *refine, math.NaN()
		}
		if err := compare(c); err != nil {
			log.Fatalf("%s: %v", c.Name, err)
		}
	}
}

func compare(c unit.Case) error {
	f, err := unit.Factorization(c.Config)
	if err != nil {
		return err
	}
	names := strings.Split(*methods, ",")
	var runs []unit.Run
	for _, method := range names {
		r, err := runSaddle(c, method)
		if err != nil {
			return fmt.Errorf("%s: %w", method, err)
		}
		runs = append(runs, r)
	}
	peer := unit.Run{Seconds: math.NaN()}
	if slices.Contains(strings.Split(*peers, ","), c.Name) {
		if peer, err = runPeer(c); err != nil {
			return fmt.Errorf("FreeFEM: %w", err)
		}
		names, runs = append(names, "FreeFEM and Ipopt"), append(runs, peer)
	}
	fmt.Printf("| %s, refine %d | one factorization | %.3f | 1 | | | | |\n", c.Name, c.Refine, f.Seconds())
	for i, r := range runs {
		if math.Abs(r.Objective/c.Optimum-1) > 1e-6 {
			return fmt.Errorf("%s ends at %v, not %v", names[i], r.Objective, c.Optimum)
		}
		fmt.Printf("| | %s | %.2f | %.1f | %s | %d | %d | %d |\n", names[i], r.Seconds, r.Seconds/f.Seconds(),
			strings.TrimPrefix(fmt.Sprintf("%.0f", peer.Seconds/r.Seconds), "NaN"), r.Counts.StateSolves, r.Counts.Factorizations, r.PeakMB)
	}
	return nil
}

func runSaddle(c unit.Case, method string) (unit.Run, error) {
	line := fmt.Sprintf("run boussinesq --json --re %v --gr %v --refine %d --target %v --method %s", c.Re, c.Gr, c.Refine, c.Target, method)
	return unit.Median(*repeats, *binary, strings.Fields(line)...)
}

func runPeer(c unit.Case) (_ unit.Run, err error) {
	folder, err := os.MkdirTemp("", "saddle-peer")
	if err != nil {
		return unit.Run{}, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	path := filepath.Join(folder, "boussinesq.edp")
	if err := os.WriteFile(path, script, 0o600); err != nil {
		return unit.Run{}, err
	}
	command := exec.CommandContext(context.Background(), "FreeFem++-nw", "-v", "0", path,
		fmt.Sprint(c.Re), fmt.Sprint(c.Gr), fmt.Sprint(c.Refine), fmt.Sprint(c.Target))
	// The peer is faster with one BLAS thread than with two.
	command.Dir, command.Env = folder, append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
	if os.Getenv("FF_LOADPATH") == "" {
		command.Env = append(command.Env, "FF_LOADPATH=/usr/lib/freefem++")
	}
	r, output, err := unit.Measure(command)
	if err != nil {
		return r, err
	}
	_, last, _ := strings.Cut(string(output), "\nstatus ")
	_, err = fmt.Sscanf(last, "%d objective %g state_solves %d factorizations %d", new(int), &r.Objective, &r.Counts.StateSolves, &r.Counts.Factorizations)
	return r, err
}
