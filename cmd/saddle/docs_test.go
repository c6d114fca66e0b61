package main

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

// surface lists the flags, the methods and the JSON fields, as the manual spells them.
func surface(t *testing.T) (words []string) {
	add := func(prefix string, flags *pflag.FlagSet) {
		flags.VisitAll(func(flag *pflag.Flag) { words = append(words, prefix+"--"+flag.Name) })
	}
	add("", solveCommand().Flags())
	for _, b := range builtins() {
		flags := pflag.NewFlagSet(b.name, pflag.ContinueOnError)
		b.bind(flags)
		add(b.name+" ", flags)
	}
	for _, m := range methods() {
		words = append(words, "method "+m.name)
	}
	var stdout bytes.Buffer
	var fields map[string]any
	execute(t.Context(), strings.Fields("run burgers --json"), &stdout, io.Discard)
	if err := json.Unmarshal(stdout.Bytes(), &fields); err != nil {
		t.Fatal(err)
	}
	maps.Copy(fields, fields["counts"].(map[string]any))
	for name := range fields {
		words = append(words, "json "+name)
	}
	slices.Sort(words)
	return words
}

func read(t *testing.T, path string) string { return contents(t, "../../"+path) }

// section returns the rows of the tables under a heading.
func section(t *testing.T, page, heading string) (rows [][]string) {
	_, text, _ := strings.Cut(read(t, page), heading+"\n")
	text, _, _ = strings.Cut(text, "\n## ")
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "| `") {
			rows = append(rows, strings.Split(line, "|")[1:])
		}
	}
	return rows
}

func TestTheManualMatchesTheCode(t *testing.T) {
	var documented []string
	add := func(prefix, cell, pattern string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(cell, -1) {
			documented = append(documented, prefix+match[1])
		}
	}
	const flag, name = `(--[a-z-]+)`, "`([a-z_-]+)`"
	flags := solveCommand().Flags()
	for _, row := range section(t, "docs/options.md", "## Flags") {
		add("", row[0], flag)
		// Where the help gives a number as the default, the manual has the same.
		if f := flags.Lookup(strings.TrimPrefix(documented[len(documented)-1], "--")); f != nil {
			if number := regexp.MustCompile(`\(default (\d\S*)\)`).FindStringSubmatch(f.Usage); number != nil && strings.TrimSpace(row[3]) != number[1] {
				t.Errorf("--%s has the default %s, and in the manual%s", f.Name, number[1], row[3])
			}
		}
	}
	for _, row := range section(t, "docs/options.md", "## The result") {
		add("json ", row[0], name)
	}
	for _, row := range section(t, "docs/command.md", "## Built-in problems") {
		add(strings.Trim(row[0], " `")+" ", row[1], flag)
	}
	for _, row := range section(t, "docs/methods.md", "## The methods") {
		add("method ", row[0], name)
	}
	if slices.Sort(documented); !slices.Equal(documented, surface(t)) {
		t.Errorf("the manual has\n%q\nand the code\n%q", documented, surface(t))
	}
}

func TestWhatWasReleasedIsStillThere(t *testing.T) {
	today := surface(t)
	for line := range strings.Lines(read(t, "api/command.txt")) {
		if !slices.Contains(today, strings.TrimSpace(line)) {
			t.Errorf("%q is gone", line)
		}
	}
}
