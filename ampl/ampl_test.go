package ampl_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/solvers"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func solve(t *testing.T, file *ampl.File) *solvers.Result {
	return must(saddle.Minimize(t.Context(), must(file.Problem()), solvers.Settings{Multipliers: file.Multipliers}))
}

// The models in testdata were written with Pyomo, and index.tsv has the answers.
func TestAwkwardModels(t *testing.T) {
	for _, row := range strings.Split(strings.TrimSpace(string(must(os.ReadFile("testdata/index.tsv")))), "\n")[1:] {
		fields := strings.Fields(row)
		t.Run(fields[0], func(t *testing.T) {
			result := solve(t, must(ampl.Read("testdata/"+fields[0]+".nl")))
			want, err := strconv.ParseFloat(fields[2], 64)
			if err != nil && string(result.Status) != fields[2] ||
				err == nil && (result.Status != solvers.Optimal || math.Abs(result.Objective-want) > 1e-6*max(1, math.Abs(want))) {
				t.Errorf("%s at %v, want %s", result.Status, result.Objective, fields[2])
			}
		})
	}
}

// model returns a text file from its counts and its body, whose lines end in |.
func model(variables, constraints, entries, defined int, body string) string {
	return fmt.Sprintf("g3 1 1 0\n %d %d 1 0 0\n 0 1\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n %d 0\n 0 0\n %d 0 0 0 0\n",
		variables, constraints, entries, defined) + strings.ReplaceAll(body, "|", "\n")
}

// capped maximizes −(x₀ − 3)² − (x₁ + 1)² + 0 with x₀ ≤ 1 as a constraint and x₁ ≥ 0 as a bound.
var capped = model(2, 1, 1, 1, "S4 1 scaling_factor|1 2.5|V2 1 0|0 1|n-3|C0|n0|O0 1|o16|o0|o5|v2|n2|o77|o0|v1|n1|"+
	"d1|0 4|x1|1 0.5|r|1 1|b|3|2 0|k1|1|J0 1|0 1|")

func TestSolutionHasMarginalValues(t *testing.T) {
	for sense, text := range map[float64]string{1: capped, -1: strings.Replace(capped, "O0 1\no16", "O0 0", 1)} {
		file := must(ampl.Parse([]byte(text)))
		if file.Multipliers[0] != 4*sense || file.VariableSuffixes["scaling_factor"][1] != 2.5 {
			t.Errorf("multipliers %v and suffixes %v", file.Multipliers, file.VariableSuffixes)
		}
		var out bytes.Buffer
		if err := file.WriteSolution(&out, solve(t, file)); err != nil {
			t.Fatal(err)
		}
		message, rest, _ := strings.Cut(out.String(), "\n\nOptions\n3\n1\n1\n0\n1\n1\n2\n2\n")
		var dual, x0, x1, bound float64
		_, err := fmt.Sscanf(rest, "%g\n%g\n%g\nobjno 0 0\nsuffix 4 1 13 0 0\nipopt_zL_out\n1 %g\n", &dual, &x0, &x1, &bound)
		if err != nil || !strings.HasSuffix(message, " iterations") || math.Abs(dual-4*sense)+math.Abs(x0-1)+math.Abs(x1)+math.Abs(bound+2*sense) > 1e-5 {
			t.Errorf("%v in\n%s", err, &out)
		}
	}
}

func TestOperators(t *testing.T) {
	const x = 0.6
	for body, want := range map[string]float64{
		"o1|v0|n2": x - 2, "o3|n3|v0": 5, "o4|n-2|v0": math.Mod(-2, x), "o5|v0|v0": math.Pow(x, x), "o6|v0|n1": 0,
		"o11|3|n1|v0|n2": x, "o12|3|n1|v0|n2": 2, "o13|v0": 0, "o14|v0": 1, "o15|o16|v0": x, "o54|3|v0|s2|l3": 5.6,
		"o35|o23|v0|n0.6|n1|n2": 1, "o35|o29|v0|n0.6|n1|n2": 2, "o35|o21|o28|v0|n0|o30|v0|n1|n1|n2": 1,
		"o35|o20|o22|v0|n0|o34|o24|v0|v0|n1|n2": 2, "o37|v0": math.Tanh(x), "o38|v0": math.Tan(x), "o39|v0": math.Sqrt(x),
		"o40|v0": math.Sinh(x), "o41|v0": math.Sin(x), "o42|v0": math.Log10(x), "o43|v0": math.Log(x), "o44|v0": math.Exp(x),
		"o45|v0": math.Cosh(x), "o46|v0": math.Cos(x), "o47|v0": math.Atanh(x), "o48|v0|n-1": math.Atan2(x, -1),
		"o49|v0": math.Atan(x), "o50|v0": math.Asinh(x), "o51|v0": math.Asin(x), "o52|o3|n1|v0": math.Acosh(1 / x),
		"o53|v0": math.Acos(x), "o55|n2|v0": 3, "o64|3|n1|n-1|n2|n0.5|n10|v0": 2, "o76|v0|n3": x * x * x, "o78|n2|v0": math.Pow(2, x),
	} {
		file := must(ampl.Parse([]byte(model(1, 0, 0, 0, "O0 0|"+body+"|b|3|"))))
		if got := must(file.Objective.Eval([]float64{x})); !(math.Abs(got-want) < 1e-14) {
			t.Errorf("%s: got %v, want %v", body, got, want)
		}
	}
}

// binaryModel minimizes (x − 2)² + 70000 with x ≤ 1.5.
func binaryModel(order binary.ByteOrder, kind string) []byte {
	out := bytes.NewBufferString("b" + strings.Replace(model(1, 0, 0, 0, ""), " 0 0 0 1\n", " 0 0 "+kind+" 1\n", 1)[1:])
	for _, token := range []any{
		"S", int32(0), int32(1), int32(3), "abc", int32(0), int32(7), "O", int32(0), int32(0), "o", int32(0), "o", int32(5),
		"o", int32(0), "v", int32(0), "s", int16(-2), "n", 2.0, "l", int32(70000), "b1", 1.5,
	} {
		if text, ok := token.(string); ok {
			token = []byte(text)
		}
		if err := binary.Write(out, order, token); err != nil {
			panic(err)
		}
	}
	return out.Bytes()
}

func TestEncodings(t *testing.T) {
	windows := "\ufeff" + strings.ReplaceAll(strings.Replace(capped, "\nr\n", "\n\n# bounds\n r\n", 1), "\n", "\t# note\r\n")
	for want, files := range map[float64][][]byte{
		70000.25: {binaryModel(binary.LittleEndian, "1"), binaryModel(binary.BigEndian, "2")},
		-5:       {[]byte(capped), []byte(windows)},
	} {
		for i, data := range files {
			if got := solve(t, must(ampl.Parse(data))).Objective; math.Abs(got-want) > 1e-6 {
				t.Errorf("file %d: got %v, want %v", i, got, want)
			}
		}
	}
}

func TestEveryTruncationIsPlaced(t *testing.T) {
	for _, data := range [][]byte{[]byte(capped), binaryModel(binary.LittleEndian, "1")} {
		for n := range data {
			if _, err := ampl.Parse(data[:n]); err == nil || !strings.HasPrefix(err.Error(), "line ") && !strings.HasPrefix(err.Error(), "offset ") {
				t.Errorf("cut at %d: %v", n, err)
			}
		}
	}
}

func TestRefusalsUseNames(t *testing.T) {
	stub := filepath.Join(t.TempDir(), "my model")
	write := func(suffix, text string) {
		if err := os.WriteFile(stub+suffix, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(".col", "\ufeffwidth\r\nhöhe\r\n")
	write(".row", "cap\ncost\n")
	for want, change := range map[string][2]string{
		`integer variables are not supported, and variable "höhe"`: {"1\n 0 0 0 0 0", "1\n 0 1 0 0 0"},
		`complementarity is not supported, and constraint "cap"`:   {"r\n1 1", "r\n5 1 2"},
		`imported functions are not supported, and "gamma"`:        {"C0", "F0 1 -1 gamma\nC0"},
		"the header promises 2000000000 variables":                 {" 2 1 1", " 2000000000 1 1"},
		"line 23: variable 9 is out of range":                      {"v2\nn2", "v2\nv9"},
		"before its definition":                                    {"n-3", "v2"},
		"segment C0 comes twice":                                   {"C0\n", "C0\nn0\nC0\n"},
		`"1,5" is not a number`:                                    {"n-3", "n1,5"},
		"alldiff is not supported":                                 {"o77", "o74"},
		"cannot fit":                                               {"o77", "o54\n99999999"},
	} {
		write(".nl", strings.Replace(capped, change[0], change[1], 1))
		if _, err := ampl.Read(stub + ".nl"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAMillionTerms(t *testing.T) {
	const terms = 1000000
	term := "o77|o0|v0|n-1|"
	for name, body := range map[string]string{
		"sum":   fmt.Sprintf("o54|%d|", terms) + strings.Repeat(term, terms),
		"chain": strings.Repeat("o0|", terms-1) + strings.Repeat(term, terms),
		"nest":  "o77|o0|n-1|" + strings.Repeat("o15|", terms) + "v0|",
	} {
		result := solve(t, must(ampl.Parse([]byte(model(1, 0, 0, 0, "O0 0|"+body+"b|3|")))))
		if result.Status != solvers.Optimal || math.Abs(result.X[0]-1) > 1e-9 {
			t.Errorf("%s: %s at %v", name, result.Status, result.X)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(capped))
	f.Add(binaryModel(binary.LittleEndian, "1"))
	f.Add(must(os.ReadFile("testdata/stalls_interior_methods.nl")))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := ampl.Parse(data)
		if err != nil {
			return
		}
		problem, err := file.Problem()
		if err != nil {
			t.Fatalf("a file that was read does not compile: %v", err)
		}
		result, err := saddle.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 20, Multipliers: file.Multipliers})
		if err != nil || file.WriteSolution(new(bytes.Buffer), result) != nil {
			t.Fatalf("a file that was read cannot be answered: %v", err)
		}
	})
}
