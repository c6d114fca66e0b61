//go:build full

package mpitest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const module = "github.com/saddle-opt/saddle/"

func build(t *testing.T, args ...string) string {
	program := filepath.Join(t.TempDir(), "program")
	if out, err := exec.Command("go", append([]string{args[0], "-o", program}, args[1:]...)...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}

// mpirun returns a command that is ended if it hangs.
func mpirun(t *testing.T, ranks int, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	command := exec.CommandContext(ctx, "../../../scripts/mpirun", append([]string{"-n", strconv.Itoa(ranks)}, args...)...)
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	command.Stderr, command.WaitDelay = new(bytes.Buffer), 10*time.Second
	return command
}

func objective(t *testing.T, command *exec.Cmd) float64 {
	t.Helper()
	var result struct{ Objective float64 }
	out, err := command.Output()
	if err != nil || json.Unmarshal(out, &result) != nil {
		t.Fatalf("%v: %v\n%s%v", command, err, out, command.Stderr)
	}
	return result.Objective
}

func TestConformance(t *testing.T) {
	tests := build(t, "test", "-c", "-tags", "mpi", module+"sparse/direct")
	for _, ranks := range []int{1, 2, 4} {
		command := mpirun(t, ranks, tests, "-test.run", "MUMPS|OutOfCore|Shared", "-test.v")
		if out, err := command.Output(); err != nil || !bytes.Contains(out, fmt.Appendf(nil, "on %d ranks", ranks)) {
			t.Errorf("%d ranks: %v\n%s%v", ranks, err, out, command.Stderr)
		}
	}
}

// writeGrid writes a program on a square grid, whose factors are too full for
// anything but MUMPS: minimize Σ x⁴ + Σ (xᵢ − xⱼ)² − Σ x, with the first x at 2.
func writeGrid(t *testing.T, side int) string {
	n := side * side
	var terms []string
	for i := range n {
		terms = append(terms, fmt.Sprintf("o5\nv%d\nn4\n", i), fmt.Sprintf("o16\nv%d\n", i))
		for _, j := range []int{i + 1, i + side, i + side + 1} {
			terms = append(terms, fmt.Sprintf("o5\no1\nv%d\nv%d\nn2\n", i, j%n))
		}
	}
	text := fmt.Sprintf("g3 1 1 0\n%d 1 1 0 1\n0 1\n0 0\n0 %d 0\n0 0 0 1\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0\nC0\nn0\nO0 0\no54\n%d\n%sr\n4 2\nb\n%sJ0 1\n0 1\n",
		n, n, len(terms), strings.Join(terms, ""), strings.Repeat("3\n", n))
	path := filepath.Join(t.TempDir(), "grid.nl")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

const heated = "run boussinesq --refine 3 --re 10 --gr 2000 --target 0.72702218 --json"

func TestTheOptimaAreThoseOfOneProcess(t *testing.T) {
	plain, shared := build(t, "build", module+"cmd/saddle"), build(t, "build", "-tags", "mpi", module+"cmd/saddle")
	for _, line := range []string{heated, heated + " --method model-sqp --out-of-core " + t.TempDir(), "solve --json " + writeGrid(t, 150)} {
		want := objective(t, exec.Command(plain, strings.Fields(line)...))
		for _, ranks := range []int{1, 2, 4} {
			if got := objective(t, mpirun(t, ranks, strings.Fields(shared+" "+line)...)); math.Abs(got/want-1) > 1e-8 {
				t.Errorf("%s on %d ranks: %v, want %v", line, ranks, got, want)
			}
		}
	}
}

func TestAFailureEndsTheJobAndItResumes(t *testing.T) {
	program := build(t, "build", "-tags", "mpi", module+"cmd/saddle")
	for _, failure := range []string{"kill 0", "kill 1", "term 0", "disk 1"} {
		dir := t.TempDir()
		checkpoint := filepath.Join(dir, "run.ckpt")
		line := strings.Fields(program + " " + heated + " --method sqp --checkpoint " + checkpoint + " --resume " + checkpoint)
		// Each rank notes its process, and has a folder of its own for its factors.
		const script = `cd "$0" && mkdir -p $OMPI_COMM_WORLD_RANK/disk && cd $OMPI_COMM_WORLD_RANK && echo $$ > pid && exec "$@" --out-of-core disk`
		command := mpirun(t, 2, append([]string{"sh", "-c", script, dir}, line...)...)
		if err := command.Start(); err != nil {
			t.Fatal(err)
		}
		for tries := 0; tries < 6000; tries++ {
			if _, err := os.Stat(checkpoint); err == nil {
				break
			}
			time.Sleep(10 * time.Millisecond)
		}
		how, rank, _ := strings.Cut(failure, " ")
		text, err := os.ReadFile(filepath.Join(dir, rank, "pid"))
		if pid, _ := strconv.Atoi(strings.TrimSpace(string(text))); how != "disk" && pid > 1 {
			err = syscall.Kill(pid, map[string]syscall.Signal{"kill": syscall.SIGKILL, "term": syscall.SIGTERM}[how])
		} else if how == "disk" {
			err = os.Rename(filepath.Join(dir, rank, "disk"), filepath.Join(dir, rank, "gone"))
		}
		began := time.Now()
		if ending := command.Wait(); err != nil || ending == nil || t.Context().Err() != nil || time.Since(began) > time.Minute {
			t.Errorf("%s (%v): the job ended with %v after %v\n%v", failure, err, ending, time.Since(began), command.Stderr)
		}
		t.Logf("%s: %v after %.1f s", failure, command.ProcessState, time.Since(began).Seconds())
		again := mpirun(t, 2, line...)
		if got := objective(t, again); math.Abs(got/0.24388224-1) > 1e-6 || !strings.Contains(fmt.Sprint(again.Stderr), "Resuming") {
			t.Errorf("%s: resumed to %v\n%v", failure, got, again.Stderr)
		}
	}
}
