package examples

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// TestTutorialsInAModuleOfTheirOwn does what the manual tells a user to do.
func TestTutorialsInAModuleOfTheirOwn(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	read := func(path string) []byte {
		data, err := os.ReadFile(path)
		check(err)
		return data
	}
	checkout, err := filepath.Abs("..")
	check(err)
	for _, name := range []string{"heat", "simulator", "oven"} {
		dir := filepath.Join(t.TempDir(), name)
		check(os.CopyFS(dir, os.DirFS(name)))
		// The checkout's requirements and sums spare the test a network.
		module := bytes.Replace(read("../go.mod"), []byte("github.com/saddle-opt/saddle"), []byte(name), 1)
		module = fmt.Appendf(module, "require github.com/saddle-opt/saddle v0.0.0\nreplace github.com/saddle-opt/saddle => %q\n", checkout)
		check(os.WriteFile(filepath.Join(dir, "go.mod"), module, 0o600))
		check(os.WriteFile(filepath.Join(dir, "go.sum"), read("../go.sum"), 0o600))
		var stderr bytes.Buffer
		run := exec.CommandContext(t.Context(), "go", "run", ".")
		run.Dir, run.Stderr = dir, &stderr
		out, err := run.Output()
		if err != nil || !bytes.HasPrefix(out, []byte("optimal")) {
			t.Fatalf("%s: %v\n%s%s", name, err, out, &stderr)
		}
		source, manual := read(name+"/main.go"), read("../docs/pde.md")
		if !bytes.Contains(manual, source) || !bytes.Contains(manual, out) {
			t.Errorf("docs/pde.md lacks the program %s as it is, or its output %s", name, out)
		}
		if lines := bytes.Count(source, []byte("\n")); name == "heat" && lines > 80 {
			t.Errorf("the first tutorial has %d lines", lines)
		}
	}
}
