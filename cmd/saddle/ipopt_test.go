package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/internal/app/ipopt"
)

// valley minimizes (1 − x)² + 50·(y − x²)² for x in [−3, 0.5] and y in [−9, 9], from (−1, 2). The optimum
// is (0.5, 0.25), where the upper bound on x has the marginal value −1.
const valley = "g3 1 1 0|2 0 1 0 0|0 1|0 0|0 2 0|0 0 0 1|0 0 0 0 0|0 0|0 0|0 0 0 0 0|" +
	"O0 0|o0|o77|o1|n1|v0|o2|n50|o77|o1|v1|o77|v0|x2|0 -1|1 2|b|0 -3 0.5|0 -9 9|"

// circle minimizes x + y on x² + y² = 3, from (1, 0). The optimum is x = y = −√1.5, with the dual −1/√6.
const circle = "g3 1 1 0|2 1 1 0 1|1 0|0 0|2 0 0|0 0 0 1|0 0 0 0 0|0 0|0 0|0 0 0 0 0|" +
	"C0|o0|o77|v0|o77|v1|O0 0|o0|v0|v1|x1|0 1|r|4 3|b|3|3|"

// A reply is what a call of "ipopt m -AMPL" leaves.
type reply struct {
	status, code, iterations int
	log, solution            string
	// values are the duals and then the variables.
	values []float64
}

// inEmptyFolder makes one the working directory, and clears the options in the environment.
func inEmptyFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("ipopt_options", "")
	t.Setenv("saddle_options", "")
}

func writeLines(t *testing.T, path, text string) {
	if err := os.WriteFile(path, []byte(strings.ReplaceAll(text, "|", "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
}

func callIpopt(t *testing.T, model string, words ...string) reply {
	writeLines(t, "m.nl", model)
	_ = os.Remove("m.sol") // there may be none
	var log strings.Builder
	a := reply{code: -1}
	a.status = exitStatus(t.Context(), protocolCommand(true), append([]string{"m.nl", "-AMPL"}, words...), &log, &log)
	a.log = log.String()
	data, err := os.ReadFile("m.sol")
	if err != nil {
		return a
	}
	a.solution = string(data)
	parts := regexp.MustCompile(`(?s)(\d+) iterations\n\nOptions\n(?:\d+\n){8}(.*)objno 0 (\d+)`).FindStringSubmatch(a.solution)
	a.iterations, _ = strconv.Atoi(parts[1])
	a.code, _ = strconv.Atoi(parts[3])
	for _, word := range strings.Fields(parts[2]) {
		value, _ := strconv.ParseFloat(word, 64)
		a.values = append(a.values, value)
	}
	return a
}

func (a reply) isNear(tol float64, want ...float64) bool {
	for i := range want {
		if len(a.values) != len(want) || !(math.Abs(a.values[i]-want[i]) <= tol) {
			return false
		}
	}
	return true
}

func TestIpoptsPrecedence(t *testing.T) {
	for _, c := range []struct {
		ipoptOptions, saddleOptions, file string
		words                             []string
		want                              int
	}{
		{ipoptOptions: "max_iter=1", want: 1},
		{ipoptOptions: "MaxIt=1", words: []string{"MAX_ITER=2"}, want: 2},
		{words: []string{"print_level 0", `output_file="a b.txt" max_iter = 2`}, want: 2},
		{ipoptOptions: `maxit = 1 output_file="a b.txt"`, saddleOptions: "max_iter 2", want: 2},
		{ipoptOptions: "output_file=it's.txt", saddleOptions: "max_iter=2", words: []string{`max_iter="3"`}, want: 3},
		{file: "\ufeff# max_iter 9\r|max_iter 2 # two\r|max_iter 4|tol 1d-7", words: []string{"max_iter=3"}, want: 2},
		{file: "max_iter 2", words: []string{`option_file_name='the other.opt'`}, want: 4},
		{file: "max_iter 2", words: []string{"option_file_name=the other.opt"}, want: 4},
		{file: "max_iter 2", words: []string{"option_file_name=", "max_iter=3"}, want: 3},
		{file: "max_iter 2", ipoptOptions: `option_file_name "" max_iter 1`, want: 1},
		{file: "max_iter 2", words: []string{"option_file_name=missing.opt", "max_iter=0"}, want: 0},
	} {
		inEmptyFolder(t)
		t.Setenv("ipopt_options", c.ipoptOptions)
		t.Setenv("saddle_options", c.saddleOptions)
		writeLines(t, "ipopt.opt", c.file)
		writeLines(t, "the other.opt", "max_iter 4")
		if a := callIpopt(t, valley, c.words...); a.code != 400 || a.iterations != c.want {
			t.Errorf("%+v: code %d after %d iterations\n%s", c, a.code, a.iterations, a.log)
		}
	}
}

func TestIpoptsOptionsThatAreSkipped(t *testing.T) {
	inEmptyFolder(t)
	words := []string{`linear_solver="MA57"`, "resto.tol=1", "resto.resto.tol=1"}
	for name, usage := range ipopt.Usages() {
		if usage == "skipped" && name != "linear_solver" {
			words = append(words, name+"=1")
		}
	}
	a := callIpopt(t, valley, words...)
	notes := strings.Count(a.log, "ignoring Ipopt's option")
	if a.code != 0 || !a.isNear(1e-9, 0.5, 0.25) || notes != len(words) || notes < 300 {
		t.Errorf("%d notes for %d options in\n%s", notes, len(words), a.log)
	}
}

func TestIpoptsOptionsThatAreRefused(t *testing.T) {
	inEmptyFolder(t)
	for _, word := range strings.Fields(`mu_stratgy=adaptive resto.none=1 mu_init linear_solver=none max_iter=-1
		max_iter=1.5 tol=0 tol=nan dual_inf_tol=-1 bound_relax_factor=-1 obj_scaling_factor=0 print_level=13
		nlp_scaling_method=best warm_start_init_point=maybe max_cpu_time=0 hessian_approximation=none
		output_file=m.nl output_file=./m.sol output_file=ipopt.opt output_file=no/folder`) {
		name, _, _ := strings.Cut(word, "=")
		a := callIpopt(t, valley, word)
		if a.status != exitUsage || a.solution != "" || !strings.Contains(a.log, name) || contents(t, "m.nl")[0] != 'g' {
			t.Errorf("%s: exit %d with %q", word, a.status, a.log)
		}
	}
	writeLines(t, "ipopt.opt", `output_file "open`)
	if a := callIpopt(t, valley); a.status != exitUsage || !strings.Contains(a.log, "quote in ipopt.opt") {
		t.Errorf("exit %d with %q", a.status, a.log)
	}
}

func TestIpoptsOptionsThatChangeTheAnswer(t *testing.T) {
	inEmptyFolder(t)
	x, dual := math.Sqrt(1.5), 1/math.Sqrt(6)
	lowest := []float64{-dual, -x, -x}
	tiny := strings.Replace(circle, "C0|", "S6 1 scaling_factor|0 1e-60|C0|", 1)
	// below asks for x = −1e-9 and x ≥ 0.
	below := "g3 1 1 0|1 1 1 0 1|1 0|0 0|1 0 0|0 0 0 1|0 0 0 0 0|0 0|0 0|0 0 0 0 0|C0|v0|O0 0|n0|r|4 -1e-9|b|2 0|"
	integer := strings.Replace(valley, "0 0 0 1|0 0 0 0 0", "0 0 0 1|0 0 0 0 1", 1)
	for _, c := range []struct {
		model, words string
		code         int
		want         []float64
		says         string
	}{
		{circle, "obj_scaling_factor=1e-9", 0, lowest, "objective -2.449489"},
		{circle, "obj_scaling_factor=1e3 nlp_scaling_method=none", 0, lowest, "objective -2.449489"},
		{circle, "obj_scaling_factor=-10", 0, []float64{dual, x, x}, "reversed"},
		{circle, "nlp_scaling_max_gradient=0.1", 0, lowest, ""},
		{circle, "nlp_scaling_obj_target_gradient=1e-60 nlp_scaling_min_value=0", 0, lowest, ""},
		{tiny, "nlp_scaling_method=user-scaling", 0, lowest, ""},
		{tiny, "", 0, lowest, ""},
		{circle, `hessian_approximation="limited-memory"`, 0, lowest, ""},
		{circle, "constr_viol_tol=10", 0, lowest, ""},
		{circle, "tol=0.9", 0, nil, "loose tolerance 0.9"},
		{circle, "dual_inf_tol=1e-12 constr_viol_tol=1e-12 compl_inf_tol=1e-12", 0, lowest, ""},
		{circle, "acceptable_tol=0.1 acceptable_iter=1", 1, nil, "only acceptable"},
		{circle, "diverging_iterates_tol=1.1", 300, nil, "diverging_iterates_tol"},
		{circle, "max_iter=9223372036854775807", 0, lowest, ""},
		{circle, "max_cpu_time=inf dual_inf_tol=Inf constr_viol_tol=inf diverging_iterates_tol=inf", 0, lowest, ""},
		{circle, "tol=inf acceptable_tol=inf", 0, nil, "loose tolerance"},
		{circle, "max_iter=0", 400, nil, "limit of 0 iterations"},
		{circle, "max_cpu_time=1e-9 max_wall_time=1e20", 401, nil, ""},
		{valley, "bound_relax_factor=0", 0, []float64{0.5, 0.25}, ""},
		{valley, "bound_relax_factor=1e-5", 0, []float64{0.50001, 0.25001}, "bounds relaxed"},
		{valley, "bound_relax_factor=1", 0, []float64{0.5001, 0.2501}, "bounds relaxed"},
		{valley, "bound_relax_factor=1 honor_original_bounds=yes", 0, []float64{0.5, 0.2501}, "bounds relaxed"},
		{valley, "nlp_upper_bound_inf=0.5", 0, []float64{1, 1}, "bounds dropped as infinite: 2"},
		{valley, "nlp_lower_bound_inf=-1e30", 0, []float64{0.5, 0.25}, "bounds beyond 1e+19 dropped"},
		{valley, "mu_target=1e-2 print_level=0", 0, []float64{0.5, 0.25}, "mu_target taken as 0"},
		{valley, "mu_target=0", 0, []float64{0.5, 0.25}, "optimal (the first-order"},
		{below, "", 0, nil, "bounds relaxed by up to 1e-08"},
		{below, "bound_relax_factor=0", 200, nil, ""},
		{strings.Replace(below, "-1e-9", "-1e-6", 1), "", 200, nil, ""},
		{integer, "print_level=0", 0, []float64{0.5, 0.25}, "integer variables relaxed: 1"},
	} {
		a := callIpopt(t, c.model, strings.Fields(c.words)...)
		if a.code != c.code || !a.isNear(1e-6, c.want...) || !strings.Contains(a.solution, c.says) {
			t.Errorf("%s:\n%s%s", c.words, a.log, a.solution)
		}
	}
}

func TestAnEarlyStopWaitsForTheObjectiveToSettle(t *testing.T) {
	inEmptyFolder(t)
	words := []string{"acceptable_tol=1e10", "acceptable_iter=1"}
	early := callIpopt(t, valley, words...)
	settled := callIpopt(t, valley, append(words, "acceptable_obj_change_tol=1e-6")...)
	if early.code != 1 || settled.iterations <= early.iterations || !settled.isNear(1e-5, 0.5, 0.25) {
		t.Errorf("without the limit:\n%swith it:\n%s", early.log, settled.log)
	}
}

func TestAToleranceBeyondRoundingIsOnlyAcceptable(t *testing.T) {
	inEmptyFolder(t)
	// No number in double precision has the square 2.
	root := "g3 1 1 0|1 1 1 0 1|1 0|0 0|1 0 0|0 0 0 1|0 0 0 0 0|0 0|0 0|0 0 0 0 0|C0|o77|v0|O0 0|v0|x1|0 1|r|4 2|b|3|"
	for words, want := range map[string]int{"constr_viol_tol=1e-30": 1, "constr_viol_tol=1e-30 acceptable_iter=0": 500} {
		a := callIpopt(t, root, strings.Fields(words)...)
		if a.code != want || math.Abs(a.values[1]-math.Sqrt2) > 1e-12 {
			t.Errorf("%s:\n%s", words, a.log)
		}
	}
}

func TestAWarmStartAtTheOptimumStaysThere(t *testing.T) {
	inEmptyFolder(t)
	x := -math.Sqrt(1.5)
	boxed := strings.Replace(circle, "b|3|3|", "b|2 -1.225|3|", 1)
	for _, model := range []string{
		strings.Replace(valley, "x2|0 -1|1 2|", "S4 1 ipopt_zU_in|0 -1|x2|0 0.5|1 0.25|", 1),
		strings.Replace(boxed, "x1|0 1|", fmt.Sprintf("d1|0 %v|x2|0 %v|1 %v|", -1/math.Sqrt(6), x, x), 1),
	} {
		cold, warm := callIpopt(t, model), callIpopt(t, model, "warm_start_init_point=yes")
		if warm.code != 0 || warm.iterations > 1 || warm.iterations >= cold.iterations || !warm.isNear(1e-8, cold.values...) {
			t.Errorf("cold:\n%swarm:\n%s", cold.log, warm.log)
		}
	}
}

func TestIpoptsLog(t *testing.T) {
	inEmptyFolder(t)
	// The second model is infeasible, and so goes through several stages.
	for _, model := range []string{valley, strings.Replace(circle, "4 3|", "4 -3|", 1)} {
		a := callIpopt(t, model, "output_file=log.txt", "mu_init=1")
		rows := regexp.MustCompile(`(?m)^\s*\d.*$`).FindAllString(a.log, -1)
		for i, row := range rows {
			if cells := strings.Fields(row); len(cells) != 10 || cells[0] != strconv.Itoa(i) {
				t.Errorf("row %d is %q", i, row)
			}
		}
		end := fmt.Sprintf("%s\n\nNumber of Iterations....: %d\n", rows[len(rows)-1], len(rows)-1)
		if !strings.HasPrefix(a.log, "This is Saddle") || !strings.Contains(a.log, end) || contents(t, "log.txt") != a.log {
			t.Errorf("the log is\n%s", a.log)
		}
	}

	before := contents(t, "log.txt")
	a := callIpopt(t, valley, "output_file=log.txt", "print_level=0", "file_print_level=3", "file_append=yes")
	added, isKept := strings.CutPrefix(contents(t, "log.txt"), before)
	if a.log != "" || !isKept || strings.Contains(added, "inf_pr") || !strings.Contains(added, "EXIT: Optimal Solution Found.") {
		t.Errorf("printed %q, and added %q", a.log, added)
	}
}

func TestIpoptsCommandLine(t *testing.T) {
	if !isNamedIpopt("/usr/local/bin/ipopt") || isNamedIpopt("/opt/ipopt/saddle") {
		t.Error("the name is not told from its folder")
	}
	inEmptyFolder(t)
	writeLines(t, "m.nl", valley)
	for _, c := range []struct {
		words, want    string
		writesSolution bool
	}{
		{"--version", `^Ipopt \d+\.\d+\.\d+ .*Saddle`, false},
		{"-=", `\nmax_iter .*\n(.*\n)*method `, false},
		{"m", "EXIT", false},
		{"m wantsol=1", "EXIT", true},
		{"-s m.nl", "EXIT", true},
	} {
		var out strings.Builder
		status := exitStatus(t.Context(), protocolCommand(true), strings.Fields(c.words), &out, io.Discard)
		hadSolution := os.Remove("m.sol") == nil
		if status != 0 || !regexp.MustCompile(c.want).MatchString(out.String()) || hadSolution != c.writesSolution {
			t.Errorf("%s: exit %d with %q", c.words, status, &out)
		}
	}
}

func TestSolveRelaxesIntegersOnlyWithTheFlag(t *testing.T) {
	inEmptyFolder(t)
	writeLines(t, "m.nl", strings.Replace(valley, "0 0 0 1|0 0 0 0 0", "0 0 0 1|0 0 0 0 1", 1))
	for words, want := range map[string]int{"solve m.nl": exitUsage, "solve m.nl --relax-integers": 0, "m -AMPL": 0} {
		var stderr strings.Builder
		status := execute(t.Context(), strings.Fields(words), io.Discard, &stderr)
		if status != want || !strings.Contains(stderr.String(), "integer variables") {
			t.Errorf("%s: exit %d with %q", words, status, &stderr)
		}
	}
}
