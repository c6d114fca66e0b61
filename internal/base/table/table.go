// Package table reads columns of numbers from CSV files as people save them: with any usual separator,
// decimal commas, lines above the header, and empty rows. What could mean two things is an error.
package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/base/files"
)

const (
	// MaxSize bounds the bytes of a file. That is some millions of rows.
	MaxSize = 256 << 20
	// maxPreamble bounds the lines above the header.
	maxPreamble = 1000
	// maxWrapped bounds the line breaks within the header.
	maxWrapped = 100
)

// separators are those that are tried. A space stands for any run of white space.
const separators = ",;\t| "

// A Table is a header and the rows below it, still as text.
type Table struct {
	// Header has the name of each column, without any unit.
	Header []string
	// Rows has the number of each row in the file, counted from 1 as its lines are.
	Rows []int

	separator rune
	units     []string   // what each heading has in brackets after its name
	cells     [][]string // by row
}

// Parse reads a table whose header is a line with all the required columns.
func Parse(data []byte, required ...string) (*Table, error) {
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	t, rest, number := findHeader(text, required)
	if t == nil {
		first, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
		return nil, fmt.Errorf("no line names the columns %s; the first is %.60q", strings.Join(required, ", "), first)
	}
	return t, t.readRows(rest, number)
}

// findHeader returns a table that has only that, or nil, with the text below it and the number of its line.
// A title such as "x and y in metres" names the columns too, so it takes the last such line before the numbers
// begin, and a comment only if there is no other.
func findHeader(text string, required []string) (t *Table, rest string, number int) {
	onlyComments := true // among the lines so far that name the columns
	for next := 1; next <= maxPreamble && text != ""; next++ {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		if more := wrappedPart(line, text); more != "" && new(Table).takeHeader(line+"\n"+more, required) {
			line += "\n" + more
			text = text[len(more):]
			next += strings.Count(more, "\n")
		}
		isComment := strings.HasPrefix(line, "#") || strings.HasPrefix(line, "%")
		switch candidate := new(Table); {
		case candidate.takeHeader(line, required):
			if onlyComments || !isComment {
				t, rest, number = candidate, text, next
				onlyComments = isComment
			}
		case t != nil && !strings.HasPrefix(line, "# ") && strings.ContainsAny(line, "0123456789"):
			return t, rest, number
		}
	}
	return t, rest, number
}

// wrappedPart returns the lines at the start of a text that close a quote of the line before, if there are such. A
// spreadsheet saves a heading with a line break in that way.
func wrappedPart(before, text string) string {
	quotes := strings.Count(before, `"`)
	length, lines := 0, 0
	for line := range strings.Lines(text) {
		if quotes%2 == 0 || lines == maxWrapped {
			break
		}
		quotes += strings.Count(line, `"`)
		length += len(line)
		lines++
	}
	if quotes%2 != 0 {
		return ""
	}
	return text[:length]
}

// decode returns the text of a file.
func decode(data []byte) (string, error) {
	if strings.HasPrefix(string(data[:min(len(data), 4)]), "PK\x03\x04") {
		return "", errors.New("it is a spreadsheet or an archive; save the sheet as CSV")
	}
	text, err := files.Text(data)
	if err != nil || utf8.ValidString(text) {
		return text, err
	}
	// Digits are the same in every such encoding, so a wrong guess can only hide the name of a column.
	return charmap.Windows1252.NewDecoder().String(text)
}

// takeHeader reports whether a line has the required columns, with some separator. Of several such it
// takes the first that gives more than one column.
func (t *Table) takeHeader(line string, required []string) bool {
	line = strings.TrimLeft(line, "#% ") // NumPy and COMSOL write the header as a comment.
	for _, separator := range separators {
		t.separator = separator
		text := line
		if separator == ' ' {
			text = strings.ReplaceAll(spacedUnit.ReplaceAllString(line, ""), "\t", " ")
		}
		records, err := t.newReader(text).ReadAll()
		if err != nil || len(records) != 1 || len(records[0]) < 2 {
			continue
		}
		cells := records[0]
		if slices.ContainsFunc(cells, t.hasRowsWithin) {
			continue
		}
		t.Header = t.Header[:0]
		t.units = t.units[:0]
		for _, cell := range cells {
			t.Header = append(t.Header, nameIn(cell))
			t.units = append(t.units, unitIn(cell))
		}
		if !slices.ContainsFunc(required, func(name string) bool { return t.matches(name) == nil }) {
			return true
		}
	}
	return false
}

var (
	// unit matches the end of "x (m)" or "x [m]", and spacedUnit such ends within a line.
	unit       = regexp.MustCompile(`\s*(\(.*\)|\[.*\])$`)
	spacedUnit = regexp.MustCompile(`\s+(\(.*?\)|\[.*?\])`)
)

// nameIn returns the name in a cell of the header.
func nameIn(cell string) string {
	cell = strings.ReplaceAll(trim(cell), "\n", " ")
	return norm.NFC.String(unit.ReplaceAllString(cell, ""))
}

// unitIn returns what a cell of the header has in brackets after its name. That may also be an index, as in u[1].
func unitIn(cell string) string {
	return norm.NFC.String(strings.Trim(unit.FindString(trim(cell)), "()[] \t\n"))
}

// trim removes the white space around a cell, and any quotes that encoding/csv has left.
func trim(cell string) string {
	return strings.TrimSpace(strings.Trim(strings.TrimSpace(cell), "\"'\u200b\uFEFF"))
}

func (t *Table) newReader(text string) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = t.separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true
	reader.TrimLeadingSpace = t.separator != '\t' // which would swallow an empty cell
	return reader
}

// readRows reads the text that follows so many lines.
func (t *Table) readRows(text string, linesBefore int) error {
	text = strings.TrimRight(text, "\x1a") // DOS ends a file with that.
	if t.separator == ' ' {
		text = strings.ReplaceAll(text, "\t", " ")
	}
	for text != "" {
		line, rest, _ := strings.Cut(text, "\n")
		length := len(text) - len(rest)
		// A comment is no CSV: a quote in it must not take in the rows below.
		if line != "" && !t.isComment(line) {
			var err error
			length, err = t.readRun(text, linesBefore)
			if err != nil {
				return err
			}
		}
		linesBefore += strings.Count(text[:length], "\n")
		text = text[length:]
	}
	if len(t.Rows) == 0 {
		return errors.New("there are no rows below the header")
	}
	return nil
}

// readRun reads the rows up to the next comment or empty line, and returns their length in bytes.
func (t *Table) readRun(text string, linesBefore int) (length int, err error) {
	reader := t.newReader(text)
	for {
		cells, err := reader.Read()
		if err != nil {
			return 0, err
		}
		line, _ := reader.FieldPos(0)
		if err := t.addRow(linesBefore+line, cells); err != nil {
			return 0, err
		}
		length = int(reader.InputOffset())
		next, _, _ := strings.Cut(text[length:], "\n")
		if next == "" || t.isComment(next) {
			return length, nil
		}
	}
}

// addRow adds one, unless it holds no data.
func (t *Table) addRow(row int, cells []string) error {
	for i, cell := range cells {
		if t.hasRowsWithin(cell) {
			return fmt.Errorf("row %d has a quote that is not closed", row)
		}
		cells[i] = trim(cell)
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	isQuotedComment := len(cells) == 1 && strings.HasPrefix(cells[0], "# ") // as a spreadsheet saves one with a comma
	if len(cells) == 0 || isQuotedComment || t.repeatsHeader(cells) {
		return nil
	}
	width := t.width()
	if len(cells) > width {
		return fmt.Errorf("row %d has %d cells, and the header %d; "+
			"with decimal commas, separate the cells by semicolons", row, len(cells), width)
	}
	if len(cells) < width && t.separator == ' ' { // Spaces do not show which cell is missing.
		return fmt.Errorf("row %d has %d cells, and the header %d", row, len(cells), width)
	}
	t.Rows = append(t.Rows, row)
	t.cells = append(t.cells, cells)
	return nil
}

// hasRowsWithin tells a note of several lines from the rows that a stray quote has taken in, and that would be lost
// unseen. A row has at least two numbers: a coordinate and a value.
func (t *Table) hasRowsWithin(cell string) bool {
	if !strings.Contains(cell, "\n") {
		return false
	}
	for line := range strings.Lines(cell) {
		numbers := 0
		for part := range strings.SplitSeq(line, string(t.separator)) {
			_, withPoint := parseNumber(trim(part), '.')
			_, withComma := parseNumber(trim(part), ',')
			if withPoint || withComma {
				numbers++
			}
		}
		if numbers >= 2 {
			return true
		}
	}
	return false
}

// isComment tells one from a row that begins with a spreadsheet's error, such as #N/A.
func (t *Table) isComment(line string) bool {
	text, hasMark := strings.CutPrefix(strings.TrimLeft(line, " "), "#") // A tab may end an empty cell.
	if !hasMark {
		return false
	}
	first, _, hasCells := strings.Cut(text, string(t.separator))
	return !hasCells || first == "" || first[0] == ' '
}

// width returns the number of columns up to the last with a name.
func (t *Table) width() int {
	width := len(t.Header)
	for t.Header[width-1] == "" {
		width--
	}
	return width
}

// repeatsHeader reports whether a row is the header again, as where files were joined.
func (t *Table) repeatsHeader(cells []string) bool {
	isName := func(cell, name string) bool {
		return strings.HasPrefix(cell, name) && nameIn(cell) == name // The first test is the quick one.
	}
	return slices.EqualFunc(cells, t.Header[:t.width()], isName)
}

// Others returns the names of all columns but those that some names stand for.
func (t *Table) Others(names ...string) []string {
	others := slices.Clone(t.Header)
	for _, name := range names {
		for _, column := range t.matches(name) {
			others[column] = ""
		}
	}
	return slices.DeleteFunc(others, func(name string) bool { return name == "" })
}

// Varies reports whether there is a column of a name, with cells that differ.
func (t *Table) Varies(name string) bool {
	column, err := t.find(name)
	if err != nil {
		return false
	}
	first := t.cells[0]
	return slices.ContainsFunc(t.cells, func(cells []string) bool {
		return column < min(len(cells), len(first)) && cells[column] != first[column]
	})
}

// matches returns the columns of exactly that name, or else those that differ only in case. Any brackets after the
// name choose among those, so that u[0] is never taken for u[1], nor T (K) for T (°C).
func (t *Table) matches(heading string) []int {
	name, wanted := nameIn(heading), unitIn(heading)
	var exact, folded []int
	for column, header := range t.Header {
		if wanted != "" && t.units[column] != "" && t.units[column] != wanted {
			continue
		}
		if header == name {
			exact = append(exact, column)
		}
		if strings.EqualFold(header, name) {
			folded = append(folded, column)
		}
	}
	columns := exact
	if exact == nil {
		columns = folded
	}
	hasWanted := func(column int) bool { return wanted != "" && t.units[column] == wanted }
	if slices.ContainsFunc(columns, hasWanted) {
		return slices.DeleteFunc(columns, func(column int) bool { return !hasWanted(column) })
	}
	return columns
}

// find returns the one column of a name.
func (t *Table) find(name string) (int, error) {
	columns := t.matches(name)
	namesakes := t.matches(nameIn(name))
	switch {
	case len(columns) == 1:
		return columns[0], nil
	case len(namesakes) == 0:
		return 0, fmt.Errorf("there is no column %q%s", name, diagnostic.Advice(name, t.Header))
	case len(columns) == 0:
		return 0, fmt.Errorf("there is no column %q; column %d has %q in its brackets",
			name, namesakes[0]+1, t.units[namesakes[0]])
	default:
		return 0, fmt.Errorf("columns %d and %d are both named %q", columns[0]+1, columns[1]+1, name)
	}
}
