package ipopt

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/solvers"
)

// The values of print_level from which each part of the log is printed.
const (
	noteLevel    = 1
	summaryLevel = 3
	tableLevel   = 5
)

// A log reports a run in Ipopt's layout, on the console and in output_file. Parsers take any line that
// begins with a digit for an iteration, so no other line may.
type log struct {
	options *Options
	console io.Writer
	file    *os.File // or nil
	err     error    // the first in writing the file
	began   time.Time

	// next is the number of the first iteration that has no row yet.
	next int
	// stage and evaluations are those of the last iteration.
	stage, evaluations int
	// heading waits for the next row.
	heading string
}

func openLog(o *Options, stub string, console io.Writer) (*log, error) {
	l := &log{options: o, console: console, began: time.Now()}
	if o.outputFile == "" {
		return l, nil
	}
	var err error
	l.file, err = openOutput(o.outputFile, o.appends, o.file, stub+".nl", stub+".col", stub+".row", stub+".sol")
	return l, err
}

func (l *log) close() error {
	if l.file == nil {
		return nil
	}
	if err := cmp.Or(l.err, l.file.Close()); err != nil {
		return fmt.Errorf("output_file: %w", err)
	}
	return nil
}

// onConsole reports whether that shows a level. Under its own name, Saddle has its own table and summary.
func (l *log) onConsole(level int) bool {
	o := l.options
	return !o.isSilent && level <= o.printLevel && (o.asIpopt || level == noteLevel)
}

func (l *log) inFile(level int) bool { return l.file != nil && level <= l.options.filePrintLevel }

func (l *log) has(level int) bool { return l.onConsole(level) || l.inFile(level) }

func (l *log) printf(level int, format string, args ...any) {
	if l.onConsole(level) {
		_, _ = fmt.Fprintf(l.console, format, args...) // a closed terminal must not end the run
	}
	if l.inFile(level) && l.err == nil {
		_, l.err = fmt.Fprintf(l.file, format, args...)
	}
}

func (l *log) note(text string) { l.printf(noteLevel, "saddle: %s\n", diagnostic.Printable(text)) }

// begin says which program this is, and what became of the options.
func (l *log) begin(version string) {
	l.printf(summaryLevel, "This is %s in place of Ipopt, running with linear solvers of its own.\n\n", version)
	if l.options.printsOptions {
		for _, s := range l.options.given {
			l.note(fmt.Sprintf("option %s = %s", s.name, s.value))
		}
	}
	for _, text := range l.options.notes {
		l.note(text)
	}
}

func (l *log) sizes(problem solvers.Problem) {
	if !l.has(tableLevel) {
		return
	}
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		return // the method reports it
	}
	equations := 0
	for i, lower := range bounds.ConstraintLower {
		if lower == bounds.ConstraintUpper[i] {
			equations++
		}
	}
	n, m := problem.Dims()
	l.printf(tableLevel, "Total number of variables............................: %8d\n", n)
	l.printf(tableLevel, "Total number of equality constraints.................: %8d\n", equations)
	l.printf(tableLevel, "Total number of inequality constraints...............: %8d\n\n", m-equations)
	l.heading = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls\n"
}

// iteration prints a row, with a dash for each number that methods do not report. A new stage begins
// with the number at which the last one ended, and parsers expect each number once.
func (l *log) iteration(it *solvers.Iteration) {
	if it.Stage > 1 && it.Stage != l.stage {
		l.heading += fmt.Sprintf("Stage %d: %s, because %s\n", it.Stage, it.Method, it.Reason)
	}
	trials := max(0, it.Counts.Evaluations-l.evaluations)
	l.stage, l.evaluations = it.Stage, it.Counts.Evaluations
	if it.Number < l.next || it.Number%l.options.printFrequency != 0 {
		return
	}
	if it.Number == 0 {
		trials = 0
	}
	l.printf(tableLevel, "%s%4d %14.7e %8.2e %8.2e     - %8.2e    -         -        - %3d\n",
		l.heading, it.Number, it.Objective, it.Violation, it.Optimality, it.Step, trials)
	l.heading = ""
	l.next = it.Number + 1
}

// summary ends the log. Both of its columns are in the model's own units, but for the overall error.
// That is Saddle's relative optimality beside the largest absolute error.
func (l *log) summary(result *solvers.Result, e absoluteErrors, beyondBounds float64, isAcceptable bool) {
	row := func(label string, scaled, unscaled float64) {
		l.printf(summaryLevel, "%s: %24.16e  %24.16e\n", label, scaled, unscaled)
	}
	l.printf(summaryLevel, "\nNumber of Iterations....: %d\n\n", result.Iterations)
	l.printf(summaryLevel, "%43s%27s\n", "(scaled)", "(unscaled)")
	row("Objective...............", result.Objective, result.Objective)
	row("Dual infeasibility......", e.dual, e.dual)
	row("Constraint violation....", e.violation, e.violation)
	row("Variable bound violation", beyondBounds, beyondBounds)
	row("Complementarity.........", e.complementarity, e.complementarity)
	row("Overall NLP error.......", result.Optimality, max(e.dual, e.violation, e.complementarity))
	l.printf(summaryLevel, "\n%-53s= %d\n", "Number of objective function evaluations", result.Counts.Evaluations)
	l.printf(summaryLevel, "%-53s= %.3f\n", "Total seconds in IPOPT", time.Since(l.began).Seconds())
	l.printf(summaryLevel, "\nEXIT: %s\n", headline(result.Status, isAcceptable))
	l.printf(summaryLevel, "%s\n", ampl.Message(result))
}

// headline names an ending with the words by which scripts recognize it.
func headline(status solvers.Status, isAcceptable bool) string {
	if isAcceptable {
		return "Solved To Acceptable Level."
	}
	return cmp.Or(map[solvers.Status]string{
		solvers.Optimal:         "Optimal Solution Found.",
		solvers.Infeasible:      "Problem may be infeasible.",
		solvers.Unbounded:       "The problem might be unbounded.",
		solvers.IterationLimit:  "Maximum Number of Iterations Exceeded.",
		solvers.TimeLimit:       "Maximum CPU Time Exceeded.",
		solvers.Cancelled:       "Cancelled.",
		solvers.EvaluationError: "The model could not be evaluated.",
	}[status], "No further progress.")
}

// Version returns the line by which scripts recognize Ipopt. Its number is that of the release whose
// options and log are followed, and the rest is Saddle's own line.
func Version(own string) string { return "Ipopt 3.14.19 interface of " + own }
