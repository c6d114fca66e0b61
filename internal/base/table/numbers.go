package table

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Numbers returns the values in some columns, row by row. The decimal mark is '.' or ',', or 0 to have it
// found from all those values together.
func (t *Table) Numbers(decimal rune, names ...string) ([]float64, error) {
	var columns []int
	for _, name := range names {
		column, err := t.find(name)
		if err != nil {
			return nil, err
		}
		columns = append(columns, column)
	}
	if decimal != 0 {
		return t.read(columns, decimal)
	}

	withPoint, pointErr := t.read(columns, '.')
	withComma, commaErr := t.read(columns, ',')
	switch {
	case pointErr != nil && commaErr != nil:
		// The reading that came further is likelier the one that was meant.
		if len(withComma) > len(withPoint) {
			return nil, commaErr
		}
		return nil, pointErr
	case pointErr != nil:
		return withComma, nil
	case commaErr != nil:
		return withPoint, nil
	}
	for k := range withPoint {
		row, column := k/len(columns), columns[k%len(columns)]
		cell := t.cells[row][column]
		// Semicolons and tabs come from spreadsheets, which may write 1.234 for a thousand and more.
		isDoubtful := t.separator == ';' || t.separator == '\t' || strings.Contains(cell, ",")
		if withPoint[k] != withComma[k] && isDoubtful {
			return nil, fmt.Errorf(`%s: %q may mean %v or %v; say which with decimal = "." or ","`,
				t.place(row, column), cell, withPoint[k], withComma[k])
		}
	}
	return withPoint, nil
}

func (t *Table) place(row, column int) string {
	return fmt.Sprintf("row %d, column %q", t.Rows[row], t.Header[column])
}

// read returns the values with one decimal mark. With an error, it returns those before that.
func (t *Table) read(columns []int, decimal rune) ([]float64, error) {
	var values []float64
	for row, cells := range t.cells {
		for _, column := range columns {
			if column >= len(cells) || cells[column] == "" {
				return values, fmt.Errorf("%s is empty", t.place(row, column))
			}
			value, ok := parseNumber(cells[column], decimal)
			if !ok {
				return values, fmt.Errorf("%s: %.40q is no finite number with the decimal mark %q",
					t.place(row, column), cells[column], decimal)
			}
			values = append(values, value)
		}
	}
	return values, nil
}

// grouped matches, for each decimal mark, a number whose thousands are set apart.
var grouped = map[rune]*regexp.Regexp{
	'.': regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?$`),
	',': regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?$`),
}

// spellings turns typeset signs and spaces, and Fortran's exponent, into the usual ones.
var spellings = strings.NewReplacer("−", "-", "\u00a0", " ", "\u202f", " ", "’", "'", "D", "e", "d", "e")

func parseNumber(text string, decimal rune) (float64, bool) {
	allowed := "0123456789+-eE" + string(decimal)
	isStray := func(c rune) bool { return !strings.ContainsRune(allowed, c) }
	if strings.ContainsFunc(text, isStray) {
		text = spellings.Replace(text)
		if grouped[decimal].MatchString(text) {
			text = strings.Join(strings.FieldsFunc(text, isStray), "")
		}
	}
	if strings.ContainsFunc(text, isStray) { // such as NaN, which ParseFloat would take
		return 0, false
	}
	value, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return value, err == nil
}
