package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
)

// heated is a run of a few iterations, and crawling one of hundreds.
const (
	heated   = "run boussinesq --re 10 --gr 2000 --refine 2 --unconstrained"
	crawling = heated + " --method sqp --hessian bfgs --tol 1e-12"
)

// shell returns a script that runs in dir, and is killed if it hangs. Its $0 is the command.
func shell(t *testing.T, dir, script string, wrapper ...string) *exec.Cmd {
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	words := append(wrapper, "sh", "-c", script, program) //nolint:gocritic // the wrapper is not used again
	process := exec.CommandContext(ctx, words[0], words[1:]...)
	process.Dir = dir
	process.Env = append(os.Environ(), "SADDLE_TEST_MAIN=1")
	process.WaitDelay = time.Second
	return process
}

func storedResult(t *testing.T, dir string) (r answer) {
	t.Helper()
	if err := json.Unmarshal([]byte(contents(t, filepath.Join(dir, "o", "result.json"))), &r); err != nil {
		t.Fatal(err)
	}
	return r
}

// onDisk returns the flag that keeps the factors in a new folder, and a check that it ends empty.
func onDisk(t *testing.T) (flag string, checkEmpty func()) {
	if !mumps.IsLinked {
		return "", func() {}
	}
	dir := t.TempDir()
	return " --out-of-core " + dir, func() {
		t.Helper()
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("the run left %v", left)
		}
	}
}

// startUntil starts a process with its output in one pipe, and returns that once it has shown a text.
func startUntil(t *testing.T, process *exec.Cmd, text string) io.ReadCloser {
	t.Helper()
	output, err := process.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	process.Stderr = process.Stdout
	if err := process.Start(); err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), text) {
			return output
		}
	}
	t.Fatalf("%v ended before it showed %q", process, text)
	return nil
}

func TestARunOutlivesTheReaderOfItsOutput(t *testing.T) {
	dir := t.TempDir()
	flag, checkEmpty := onDisk(t)
	process := shell(t, dir, `exec "$0" `+heated+" --out o"+flag)
	_ = startUntil(t, process, "iter").Close()
	if err := process.Wait(); err != nil || storedResult(t, dir).Status != "optimal" {
		t.Errorf("the run ended with %v and %+v", err, storedResult(t, dir))
	}
	checkEmpty()
}

func TestARunThatNobodyWouldSeeIsCanceled(t *testing.T) {
	flag, checkEmpty := onDisk(t)
	process := shell(t, t.TempDir(), `exec "$0" `+heated+" --method sqp --hessian bfgs"+flag)
	_ = startUntil(t, process, "iter").Close()
	if err := process.Wait(); process.ProcessState.ExitCode() != exitNotOptimal {
		t.Errorf("the run ended with %v", err)
	}
	checkEmpty()
}

func TestEachSignalToEndKeepsTheResult(t *testing.T) {
	for _, c := range []struct {
		limit   string
		signals []syscall.Signal
	}{
		{"", []syscall.Signal{syscall.SIGHUP, syscall.SIGHUP}},
		{"", []syscall.Signal{syscall.SIGTERM, syscall.SIGTERM}},
		{"", []syscall.Signal{syscall.SIGXCPU}},
		{"ulimit -v 8000000;", []syscall.Signal{syscall.SIGTERM}},
	} {
		if c.limit != "" && isRaceDetected {
			continue
		}
		dir := t.TempDir()
		flag, checkEmpty := onDisk(t)
		process := shell(t, dir, c.limit+` exec env --default-signal=HUP "$0" `+crawling+" --out o"+flag)
		output := startUntil(t, process, "   2 ")
		for _, s := range c.signals {
			_ = process.Process.Signal(s) // it may have ended by the second
			time.Sleep(time.Millisecond)
		}
		_, _ = io.Copy(io.Discard, output)
		err := process.Wait()
		if r := storedResult(t, dir); process.ProcessState.ExitCode() != exitNotOptimal || r.Status != "cancelled" || len(r.X) != 34 {
			t.Errorf("%v: the run ended with %v and %+v", c, err, r)
		}
		checkEmpty()
	}
}

func TestARunUnderNohupGoesOn(t *testing.T) {
	process := shell(t, t.TempDir(), `trap "" HUP; exec "$0" `+heated)
	output := startUntil(t, process, "iter")
	if err := process.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	rest, _ := io.ReadAll(output)
	if err := process.Wait(); err != nil {
		t.Errorf("%v\n%s", err, rest)
	}
}

// MUMPS 5.5 hangs in about half of these runs if a thread of its own writes the files.
func TestAFullDiskEndsTheRun(t *testing.T) {
	const mount = "mkdir disk && mount -t tmpfs -o size=64k tmpfs disk && "
	namespace := []string{"unshare", "--map-root-user", "--mount"}
	if !mumps.IsLinked || shell(t, t.TempDir(), mount+"true", namespace...).Run() != nil {
		t.Skip("it needs MUMPS, and a small file system of its own")
	}
	for range 8 {
		dir := t.TempDir()
		script := mount + `"$0" ` + heated + " --method sqp --out o --out-of-core disk >/dev/null 2>&1; ls disk"
		left, err := shell(t, dir, script, namespace...).Output()
		result := contents(t, filepath.Join(dir, "o", "result.json"))
		if err != nil || len(left) > 0 || !strings.Contains(result, "may be full") {
			t.Fatalf("%v, with the files %q and %s", err, left, result)
		}
	}
}

func TestFilesThatDoNotFitAreNamedAndLeftOut(t *testing.T) {
	dir := t.TempDir()
	// The limit is in blocks of 512 or 1024 bytes. Only the tables are that small.
	output, _ := shell(t, dir, `ulimit -f 4; "$0" run burgers --out o --checkpoint o/c; echo "status $?"`).CombinedOutput()
	for _, want := range []string{"\noptimal: ", "cannot write o/report.html: file too large", "cannot write o/c: file", "status 2"} {
		if !bytes.Contains(output, []byte(want)) {
			t.Errorf("there is no %q in\n%s", want, output)
		}
	}
	left, _ := os.ReadDir(filepath.Join(dir, "o"))
	if len(left) != 2 || left[0].Name() != "history.csv" || left[1].Name() != "values.csv" {
		t.Errorf("the run left %v", left)
	}
}

func TestUnderALimitOnAddressesARunFitsOrGetsOneLine(t *testing.T) {
	if isRaceDetected {
		t.Skip("the detector maps terabytes")
	}
	limited := func(kB int, line string) (stdout []byte, stderr string, status int) {
		// Each thread has a stack, so the limits suit a few.
		process := shell(t, t.TempDir(), fmt.Sprintf(`ulimit -v %d; GOMAXPROCS=2 exec "$0" %s`, kB, line))
		var words bytes.Buffer
		process.Stderr = &words
		stdout, _ = process.Output() // the status tells
		return stdout, words.String(), process.ProcessState.ExitCode()
	}
	fitting := []string{small + "--method model-sqp"}
	if mumps.IsLinked {
		fitting = append(fitting, small+"--backend mumps")
	}
	for _, line := range fitting {
		var r answer
		stdout, stderr, status := limited(2000000, line)
		if json.Unmarshal(stdout, &r) != nil || status != 0 || math.Abs(*r.Objective/0.23313177-1) > 1e-6 {
			t.Errorf("%s: exit %d with %s", line, status, stderr)
		}
	}
	tooLarge := map[string]int{
		"run boussinesq --refine 30":                                   2000000, // which is refused beforehand
		"run boussinesq --refine 7 --method model-sqp --unconstrained": 1800000,
	}
	if mumps.IsLinked {
		tooLarge["version"] = 500000 // Only C can run before the Go runtime fails.
	}
	for line, kB := range tooLarge {
		_, stderr, status := limited(kB, line)
		last := stderr[strings.LastIndex(strings.TrimSpace(stderr), "\n")+1:]
		isClear := strings.HasPrefix(last, "saddle: ") && strings.Contains(last, "ulimit")
		if status != exitUsage || !isClear || strings.Contains(stderr, "goroutine") {
			t.Errorf("%s: exit %d with %s", line, status, stderr)
		}
		t.Log(last)
	}
}
