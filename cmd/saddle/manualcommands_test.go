package main

import (
	"bytes"
	"context"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/internal/base/testsize"
)

// notRun has the beginnings of the manual's commands that are not run here, by the reason.
var notRun = map[string][]string{
	"needs MPI or Slurm; make test-mpi has the like": {"mpirun ", "#!/bin/sh"},
	"needs Gmsh, whose meshes are kept":              {"gmsh "},
	"changes the user's settings or home folder": {
		"git config ", "go get ", "mkdir -p ~", "ln -s ", "export PATH=",
	},
	"builds a module; examples or make test-install has the like": {
		"cp -r /path/to/saddle/examples/", "go mod ", "go run .", "go build", "go install",
		"/path/to/saddle/scripts/configure ",
	},
	"is a developer's check, generator or benchmark": {
		"go test ", "go vet", "go generate ", "go doc ", "go tool ", "scripts/check-api ", "bench/nlscore/nlscore ",
	},
	"is the first line of a file, and no command": {"saddle checkpoint 1"},
}

var (
	// shellCommand tells a command from a formula or from output, by its program. It skips variables before that.
	shellCommand = regexp.MustCompile(`^(?:[A-Z_]+=\S+ )*` +
		`((?:saddle|make|go|git|gmsh|mpirun|srun|sbatch|source|export|` +
		`cd|cp|mv|rm|ln|mkdir|tar|curl|sudo|apt|apt-get|pip|python3?|(?:\./|bin/|scripts/|bench/)\S+) +[^ =].*)$`)

	// remark is a comment, or a description in a column of its own.
	remark = regexp.MustCompile(`(  +| #).*`)

	// slowCommand matches the solves that take over a few tenths of a second.
	slowCommand = regexp.MustCompile(`^run (boussinesq|airfoil|bypass|elliptic|burgers --cells)`)

	placeholders = strings.NewReplacer(
		"FILE.toml", "chip.toml",
		"FILE.nl", "model.nl",
		"FILE", "chip.toml",
		"NAME", "chip",
		"PROBLEM", "burgers",
		"STUB", "model",
		"--method METHOD", "--method sqp",
		"--method M", "--method model-sqp",
		"[flags]", "",
		"[key=value ...]", "tol=1e-8",
	)
)

// commands returns the command lines in a passage.
func (p passage) commands() []string {
	switch p.kind {
	case "sh":
		if strings.HasPrefix(p.text, "#!") {
			return []string{p.text}
		}
		return strings.Split(strings.TrimSpace(p.text), "\n")
	case indentedLine, inlineCode:
		match := shellCommand.FindStringSubmatch(p.text)
		if match != nil {
			return []string{remark.ReplaceAllString(match[1], "")}
		}
	}
	return nil
}

func isExcused(command string) bool {
	for _, beginnings := range notRun {
		for _, beginning := range beginnings {
			if strings.HasPrefix(command, beginning) {
				return true
			}
		}
	}
	return false
}

// TestManualCommandsRun follows each page in a folder of its own. A block of text is output of the command before it.
func TestManualCommandsRun(t *testing.T) {
	makefile := read(t, "Makefile")
	for _, page := range readManual(t) {
		t.Run(page.name, func(t *testing.T) {
			enterFolderWithInputs(t)
			var bar, output string
			for _, code := range page.passages {
				if code.kind == "toml" && page.name == firstSteps {
					bar += code.text + "\n"
					write(t, "bar.toml", bar)
				}
				if code.kind == "text" && !isExcerpt(code.text, output) {
					t.Errorf("the page has\n%s\nand the command printed\n%s", code.text, output)
				}
				for _, command := range code.commands() {
					output = followCommand(t, command, makefile)
				}
			}
		})
	}
}

// isExcerpt reports whether the output has the lines of an excerpt, in which three dots stand for any rest of a word.
func isExcerpt(excerpt, output string) bool {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(unindented(excerpt)), `\.\.\.`, `\S*`)
	return regexp.MustCompile(pattern).MatchString(unindented(output))
}

// followCommand runs or checks a command line, and returns what it prints.
func followCommand(t *testing.T, command, makefile string) (output string) {
	t.Helper()
	inner, isSourced := strings.CutPrefix(command, "source <(")
	if isSourced {
		command = strings.TrimSuffix(inner, ")")
	}
	program, rest, _ := strings.Cut(command, " ")
	switch {
	case isExcused(command):
	case program == "make":
		target, _, _ := strings.Cut(rest, " ")
		if !strings.Contains(makefile, "\n"+target+":") {
			t.Errorf("%s: the Makefile has no such target", command)
		}
	case program == "saddle" || program == "bin/saddle":
		for alternative := range strings.SplitSeq(rest, " | ") {
			output += runManualLine(t, placeholders.Replace(alternative))
		}
	default:
		t.Errorf("no test runs %q; run it, or give the reason in notRun", command)
	}
	return output
}

func runManualLine(t *testing.T, line string) string {
	t.Helper()
	args := withOperand(strings.Fields(line))
	needsMUMPS := strings.Contains(line, "--out-of-core") || strings.Contains(line, "--backend mumps")
	if needsMUMPS && !mumps.IsLinked {
		return ""
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if slowCommand.MatchString(line) && !testsize.Full {
		// A run that is cancelled from the start would not report a wrong value of a problem's flag.
		timer := time.AfterFunc(50*time.Millisecond, cancel)
		defer timer.Stop()
	}
	var output bytes.Buffer
	status := execute(ctx, args, &output, &output)
	wasCutShort := status == exitNotOptimal && ctx.Err() != nil
	if status != exitOptimal && !wasCutShort {
		t.Errorf("saddle %s: exit %d with\n%s", line, status, &output)
	}
	return output.String()
}

// withOperand completes a subcommand that a sentence names without a file or a problem.
func withOperand(args []string) []string {
	if len(args) > 1 && !strings.HasPrefix(args[1], "-") {
		return args
	}
	switch args[0] {
	case "simulate", "check", "solve":
		return slices.Insert(args, 1, "chip.toml")
	case "run":
		return slices.Insert(args, 1, "burgers")
	}
	return args
}
