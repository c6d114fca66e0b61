package report

import (
	"fmt"
	"io"

	"github.com/saddle-opt/saddle/solvers"
)

// verdictOf returns a status and its reason.
func verdictOf(taylor *solvers.Taylor) (status, reason string) {
	if err := taylor.Err(); err != nil {
		return "failed", err.Error()
	}
	return "passed", "each remainder falls with its order, or is only the noise of rounding"
}

// WriteTaylor writes the outcome of a test for a person.
func WriteTaylor(out io.Writer, taylor *solvers.Taylor) error {
	status, reason := verdictOf(taylor)
	_, err := fmt.Fprintf(out, "%v%s: %s\n", taylor, status, reason)
	return err
}

// WriteTaylorJSON writes it as one object.
func WriteTaylorJSON(out io.Writer, taylor *solvers.Taylor) error {
	var functions []object
	for _, f := range taylor.Functions {
		functions = append(functions, object{{"name", f.Name}, {"remainders", f.Remainders}, {"orders", list(f.Orders)}})
	}
	status, reason := verdictOf(taylor)
	outcome := object{{"status", status}, {"reason", reason}, {"steps", taylor.Steps}, {"functions", functions}}
	return writeObject(out, outcome, nil)
}
