package main

import (
	"bytes"
	"path"
	"strings"
	"testing"
)

// firstSteps is the page whose TOML blocks add up to one file, bar.toml.
const firstSteps = "docs/start.md"

// enterFolderWithInputs changes to a new folder with the files that the manual's examples take for granted.
func enterFolderWithInputs(t *testing.T) {
	t.Helper()
	inputs := map[string]string{
		"model.nl": read(t, "cmd/saddle/testdata/manual/model.nl"),
		"part.msh": read(t, "cmd/saddle/gallery/torsion.msh"),
	}
	for _, name := range []string{"chip.toml", "torsion.toml", "torsion.msh", "aquifer.csv"} {
		inputs[name] = read(t, "cmd/saddle/gallery/"+name)
	}
	inEmptyFolder(t)
	for name, text := range inputs {
		write(t, name, text)
	}
}

func TestManualTOMLBlocksAreFromFilesThatSolve(t *testing.T) {
	var solved []string
	for _, name := range filesMatching(t, "cmd/saddle/gallery/*.toml") {
		solved = append(solved, read(t, name)) // by the gallery's own test
	}
	solve := func(name, text string) {
		solved = append(solved, text)
		t.Run(path.Base(name), func(t *testing.T) {
			enterFolderWithInputs(t)
			write(t, "example.toml", text)
			var output bytes.Buffer
			status := execute(t.Context(), []string{"solve", "example.toml"}, &output, &output)
			if status != exitOptimal {
				t.Errorf("exit %d with\n%s", status, &output)
			}
		})
	}
	for _, name := range filesMatching(t, "cmd/saddle/testdata/manual/*.toml") {
		solve(name, read(t, name))
	}
	for _, page := range readManual(t) {
		blocks := page.blocks("toml")
		if page.name == firstSteps {
			blocks = []string{strings.Join(blocks, "\n")}
		}
		for _, block := range blocks {
			switch {
			case isPartOfAny(block, solved):
			case strings.Contains(block, "[mesh]") && strings.Contains(block, "[problem]"):
				solve(page.name, block)
			default:
				t.Errorf("%s: testdata/manual needs a file with\n%s", page.name, block)
			}
		}
	}
}

func TestManualQuotesTheMessagesOfMistakes(t *testing.T) {
	bar := strings.Join(parsePage(firstSteps, read(t, firstSteps)).blocks("toml"), "\n")
	chip := read(t, "cmd/saddle/gallery/chip.toml")
	for _, c := range []struct {
		page, file, text string
		right, wrong     string
	}{
		{firstSteps, "bar.toml", bar, "heat*v*dx", "heat*v"},
		{firstSteps, "bar.toml", bar, "fix =", "# fix ="},
		{"docs/problem-files.md", "chip.toml", chip, "conductivity*", "conductivty*"},
	} {
		page := read(t, c.page)
		t.Run(c.wrong, func(t *testing.T) {
			t.Chdir(t.TempDir())
			write(t, c.file, strings.Replace(c.text, c.right, c.wrong, 1))
			var output bytes.Buffer
			status := execute(t.Context(), []string{"solve", c.file}, &output, &output)
			if status != exitUsage || !isPartOfAny(output.String(), []string{page}) {
				t.Errorf("exit %d, and %s should quote\n%s", status, c.page, &output)
			}
		})
	}
}
