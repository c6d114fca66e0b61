// Command saddle solves nonlinear optimization problems. See "saddle --help".
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/internal/base/interrupt"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// The exit statuses.
const (
	exitOptimal    = 0
	exitNotOptimal = 1
	exitUsage      = 2
)

// errNotOptimal ends a command whose outcome is already reported.
var errNotOptimal = errors.New("not optimal")

func main() {
	if status, isDone := superviseUnderLimit(); isDone {
		os.Exit(status)
	}
	var status int
	err := direct.Distribute(func() {
		limitHeap()
		outliveClosedPipes()
		ctx := interrupt.Context()
		if isNamedIpopt(os.Args[0]) {
			status = exitStatus(ctx, protocolCommand(true), os.Args[1:], os.Stdout, os.Stderr)
			return
		}
		status = execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
	})
	if err != nil {
		log.Fatal(err)
	}
	os.Exit(status)
}

const example = `  saddle new chip && saddle solve chip.toml --out results
  saddle run boussinesq --out results
  saddle solve model.nl
  saddle model -AMPL tol=1e-8
  source <(saddle completion bash)`

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use:           "saddle",
		Short:         "Saddle solves large nonlinear optimization problems, above all those with a PDE",
		Example:       example,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.AddCommand(newCommand(), simulateCommand(), checkCommand(), solveCommand(), runCommand())
	root.AddCommand(listCommand(), versionCommand())
	if slices.Contains(args, "-AMPL") || slices.Equal(args, []string{"-="}) {
		root = protocolCommand(false)
	}
	return exitStatus(ctx, root, args, stdout, stderr)
}

// exitStatus runs a command, and reports its error.
func exitStatus(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	readNumbersPlainly(root)
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return exitOptimal
	case errors.Is(err, errNotOptimal):
		return exitNotOptimal
	default:
		message := strings.TrimPrefix(err.Error(), "saddle: ")
		_, _ = fmt.Fprintln(stderr, "saddle:", message) // there is nowhere else to say it
		return exitUsage
	}
}
