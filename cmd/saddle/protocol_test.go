package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func copyModel(t *testing.T, name string) (stub string) {
	stub = filepath.Join(t.TempDir(), "a model")
	data, err := os.ReadFile("../../ampl/testdata/" + name + ".nl")
	if err != nil || os.WriteFile(stub+".nl", data, 0o600) != nil {
		t.Fatal("cannot copy the model", err)
	}
	return stub
}

func TestProtocol(t *testing.T) {
	for _, c := range []struct {
		model, suffix, environment string
		words                      []string
		want                       string
	}{
		{"maratos", "", "", []string{"tol=1e-9", "max_cpu_time=60", "print_level=0", "linear_solver=ma27"}, "objno 0 0\n"},
		{"maratos", ".nl", `method="sqp" max_iter 1`, nil, "objno 0 400\n"},
		{"maratos", "", "max_iter=1", []string{"max_iter=50", "hessian_approximation=limited-memory"}, "objno 0 0\n"},
		{"empty_circle", "", "", nil, "objno 0 200\n"},
		{"unbounded_ray", "", "", nil, "objno 0 300\n"},
	} {
		stub := copyModel(t, c.model)
		t.Setenv("saddle_options", c.environment)
		status := execute(t.Context(), append([]string{stub + c.suffix, "-AMPL"}, c.words...), io.Discard, io.Discard)
		if solution, err := os.ReadFile(stub + ".sol"); status != 0 || err != nil || !bytes.Contains(solution, []byte(c.want)) {
			t.Errorf("%+v: exit %d, %v, with\n%s", c, status, err, solution)
		}
	}
}

func TestProtocolRefusalsLeaveNoFile(t *testing.T) {
	stub := copyModel(t, "dual_signs_max")
	for word, want := range map[string]string{"tolerance=1": "unknown option", "tol=-1": "tol", "max_iter=many": "max_iter", "method=sqp": "inequality"} {
		var stderr bytes.Buffer
		status := execute(t.Context(), []string{stub, "-AMPL", word}, io.Discard, &stderr)
		if files, _ := os.ReadDir(filepath.Dir(stub)); status != 2 || len(files) != 1 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: exit %d with %q and %d files", word, status, &stderr, len(files))
		}
	}
}

func TestSolve(t *testing.T) {
	for name, want := range map[string]int{"dual_signs_max": 0, "empty_circle": 1} {
		if r, status := invoke(t.Context(), t, "solve --json ../../ampl/testdata/"+name+".nl", io.Discard); status != want || r.Dofs != 2 {
			t.Errorf("%s: exit %d with %+v", name, status, r)
		}
	}
	for _, flag := range []string{"-v", "-=", "list", "version"} {
		var stdout bytes.Buffer
		if status := execute(t.Context(), []string{flag}, &stdout, io.Discard); status != 0 || stdout.Len() == 0 {
			t.Errorf("%s: exit %d", flag, status)
		}
	}
}
