package main

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A passage is a piece of code in the manual.
type passage struct {
	kind string // the language of a fenced block, or else indentedLine or inlineCode
	text string
}

const (
	indentedLine = "indented line"
	inlineCode   = "inline code"
)

// A manualPage is a Markdown file, with its code set apart.
type manualPage struct {
	name     string // the path from the root of the module
	prose    []string
	passages []passage
}

var codeSpan = regexp.MustCompile("`([^`]+)`")

func readManual(t *testing.T) []manualPage {
	t.Helper()
	var pages []manualPage
	for _, name := range filesMatching(t, "README.md", "docs/*.md", "docs/*/*.md") {
		pages = append(pages, parsePage(name, read(t, name)))
	}
	return pages
}

// filesMatching takes and returns paths from the root of the module. Each pattern must match a file.
func filesMatching(t *testing.T, patterns ...string) []string {
	t.Helper()
	var names []string
	for _, pattern := range patterns {
		matches, err := filepath.Glob("../../" + pattern)
		if err != nil || len(matches) == 0 {
			t.Fatalf("no file matches %s: %v", pattern, err)
		}
		for _, match := range matches {
			names = append(names, strings.TrimPrefix(filepath.ToSlash(match), "../../"))
		}
	}
	return names
}

func parsePage(name, text string) manualPage {
	page := manualPage{name: name}
	var fenced *passage
	var paragraph string // whole, since inline code may run over a line break
	for line := range strings.Lines(text + "\n\n") {
		trimmed := strings.TrimSpace(line)
		language, isFence := strings.CutPrefix(trimmed, "```")
		switch {
		case isFence && fenced == nil:
			fenced = &passage{kind: language}
		case isFence:
			page.passages = append(page.passages, *fenced)
			fenced = nil
		case fenced != nil:
			fenced.text += line
		case trimmed == "":
			for _, span := range codeSpan.FindAllStringSubmatch(paragraph, -1) {
				page.passages = append(page.passages, passage{inlineCode, span[1]})
			}
			paragraph = ""
		case paragraph == "" && strings.HasPrefix(line, "    "):
			page.passages = append(page.passages, passage{indentedLine, trimmed})
		default:
			page.prose = append(page.prose, trimmed)
			paragraph += trimmed + " "
		}
	}
	return page
}

// blocks returns the fenced blocks in a language.
func (p manualPage) blocks(language string) []string {
	var texts []string
	for _, code := range p.passages {
		if code.kind == language {
			texts = append(texts, code.text)
		}
	}
	return texts
}

// anchors returns the names that GitHub gives to the headings.
func (p manualPage) anchors() []string {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	var names []string
	for _, line := range p.prose {
		if strings.HasPrefix(line, "#") {
			words := strings.TrimSpace(punctuation.ReplaceAllString(line, ""))
			names = append(names, strings.ReplaceAll(strings.ToLower(words), " ", "-"))
		}
	}
	return names
}

// unindented trims each line, and puts a line break at both ends, so that a search matches only whole lines.
func unindented(text string) string {
	var result strings.Builder
	result.WriteString("\n")
	for line := range strings.Lines(text) {
		result.WriteString(strings.TrimSpace(line) + "\n")
	}
	return result.String()
}

func isPartOfAny(block string, files []string) bool {
	return slices.ContainsFunc(files, func(file string) bool {
		return strings.Contains(unindented(file), unindented(block))
	})
}

func TestManualLinksResolve(t *testing.T) {
	pages := readManual(t)
	anchors := map[string][]string{}
	for _, page := range pages {
		anchors[page.name] = page.anchors()
	}
	link := regexp.MustCompile(`\]\(([^)\s]+)\)`)
	for _, page := range pages {
		for _, match := range link.FindAllStringSubmatch(strings.Join(page.prose, "\n"), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			file, anchor, hasAnchor := strings.Cut(match[1], "#")
			target := page.name
			if file != "" {
				target = path.Join(path.Dir(page.name), file)
			}
			_, err := os.Stat("../../" + target)
			if err != nil || hasAnchor && !slices.Contains(anchors[target], anchor) {
				t.Errorf("%s: the link to %s leads nowhere", page.name, match[1])
			}
		}
	}
}

func TestManualGoBlocksAreFromCodeThatRuns(t *testing.T) {
	var sources []string
	for _, name := range filesMatching(t, "example_test.go", "examples/snippets_test.go", "examples/*/main.go") {
		sources = append(sources, read(t, name))
	}
	for _, page := range readManual(t) {
		for _, block := range page.blocks("go") {
			if !isPartOfAny(block, sources) {
				t.Errorf("%s: examples/snippets_test.go needs a test that runs\n%s", page.name, block)
			}
		}
	}
}

func TestManualHasOnlyBlocksThatATestReads(t *testing.T) {
	for _, page := range readManual(t) {
		for _, code := range page.passages {
			switch code.kind {
			case "go", "toml", "sh", "text", indentedLine, inlineCode:
			default:
				isDiagram := page.name == "docs/architecture.md" && strings.Contains(code.text, "│")
				if !isDiagram {
					t.Errorf("%s: no test reads this block in the language %q:\n%s", page.name, code.kind, code.text)
				}
			}
		}
	}
}
