package table

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func read(text string, decimal rune) ([]float64, error) {
	t, err := Parse([]byte(text), "x", "y")
	if err != nil {
		return nil, err
	}
	return t.Numbers(decimal, "x", "y", "value")
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "x,y,value\n0.5,1,-1234.5\n0,0.25,2e-3\n"
	inUTF16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(clean)
		return text
	}
	for name, text := range map[string]string{
		"clean":             clean,
		"mark and CRLF":     "\uFEFF" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"old Mac":           strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16":            inUTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, bare":      inUTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"Windows-1252":      "Me\xdfwerte in \xb0C\n" + clean,
		"title":             "sep=,\nSurvey of x, 2024,,\n,,\n" + clean,
		"axes in a title":   "Survey of x and y\n# x and y in metres\n# 2024\n" + clean,
		"axes in a comment": strings.Replace(clean, "\n", "\n# y and x in metres\n", 1),
		"NumPy":             "# x and y in metres\n# x y value\n0.5 1 -1234.5\n0 0.25 2e-3\n",
		"semicolons":        "x;y;value\n0,5;1;-1234,5\n0;0,25;2E-3\n",
		"thousands":         "x;y;value\n0,5;1;-1.234,5\n0;0,25;0,002\n",
		"quoted commas":     "\"x\",\"y\",\"value\"\n\"0,5\",\"1\",\"-1234,5\"\n\"0\",\"0,25\",\"0,002\"\n",
		"quoted groups":     "x,y,value\n0.5,1,\"-1,234.5\"\n0,0.25,2e-3",
		"tabs":              "x\ty\tnote\tvalue\n0.5\t1\t\t-1234.5\n0\t0.25\tfine\t2e-3\n",
		"spaces":            "% x (m)   y (m)  value (K)\n 0.5   1\t-1234.5 \n0 0.25 2.0D-03\n",
		"case and units":    " X [m], Y (m) ,VALUE\n0.5, 1, −1234.5\n0, 0.25, 2e-3\n",
		"empty rows":        "x,y,value,\n\n0.5,1,-1234.5,\n,,,\n# checked\nx,y,value,\n0,0.25,2e-3,\n \n\x1a",
		"quote in comment":  "x,y,value\n0.5,1,-1234.5\n\n# wells, \"north\" side\n0,0.25,2e-3\n",
		"quoted comment":    "x,y,value\n0.5,1,-1234.5\n\"# wells, north\",,\n0,0.25,2e-3\n",
		"quoted label":      "well,x,y,value\n\"# 1\",0.5,1,-1234.5\n#2,0,0.25,2e-3\n",
		"long note":         "x,y,value,note\n0.5,1,-1234.5,\"dry, cold, late\n# 3, windy\"\n0,0.25,2e-3\n",
		"wrapped headings":  "\"x\n(m)\",y,\"value\n(K)\"\n0.5,1,-1234.5\n0,0.25,2e-3\n",
		"inches":            "12\" pipe\nx,y,value,d\n0.5,1,-1234.5,1\"\n0,0.25,2e-3\n",
		"inch as a unit":    "x,y,value,d (\")\n0.5,1,-1234.5,1\"\n0,0.25,2e-3\n",
		"label after a tab": "a\tb\tx\ty\tvalue\n\t# 1\t0.5\t1\t-1234.5\n\t\t0\t0.25\t2e-3\n",
		"other order":       ",value,y,x,note\n0,-1234.5,1,0.5,\"two\nlines\"\n1,2e-3,0.25,0\n",
	} {
		got, err := read(text, 0)
		if want := []float64{0.5, 1, -1234.5, 0, 0.25, 2e-3}; !slices.Equal(got, want) {
			t.Errorf("%s: got %v and %v", name, got, err)
		}
	}
}

func TestWhatIsDoubtfulIsAnError(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "no line names the columns x, y",
		"0,1,2\n":                             `the first is "0,1,2"`,
		"x,y,value\n":                         "no rows",
		"PK\x03\x04":                          "spreadsheet",
		"x,y,valeu\n1,2,3":                    `did you mean "valeu"`,
		"x,y,Value,VALUE\n1,2,3,4":            "columns 3 and 4 are both named",
		"title\nx,y,value\n\n1,2,3,5":         "row 4 has 4 cells",
		"x,y,value\n1,2,3\n1,,3":              `row 3, column "y" is empty`,
		"x,y,value\n1,2":                      `row 2, column "value" is empty`,
		"x y note value\n1 2 3":               "row 2 has 3 cells",
		"x,y,value\n1,2,NaN":                  `row 2, column "value": "NaN" is no finite number`,
		"x,y,value\n1,2,3\n#N/A,2,3":          `row 3, column "x": "#N/A"`,
		"x,y,value\n1,2,1e999":                "no finite number",
		"x;y;value\n1;2;1,234":                `"1,234" may mean 1234 or 1.234`,
		"x;y;value\n1;2;1.234":                `"1.234" may mean 1.234 or 1234`,
		"x\ty\tvalue\n1\t2\t1.234":            `"1.234" may mean 1.234 or 1234`,
		"x;y;value\n0,5;2;3\n1;2;0.5":         `row 3, column "value": "0.5" is no finite number with the decimal mark ','`,
		"x,y,value,n\n1,2,3,\"a\n4,5,6,b\n":   "row 2 has a quote that is not closed",
		"x,y,value,n,m\n1,2,3,\"a\n4,5,6\n":   "row 2 has a quote that is not closed",
		"x,y,value\n1,2,3\n\n# a\n1,,3":       `row 5, column "y" is empty`,
		"x,\"y\n(m)\",value\n1,,3":            `row 3, column "y" is empty`,
		"x,y,value\n1,2,3\nTotal,,3\n":        `row 3, column "x": "Total"`,
		"x\x00\x00\x00,\x00\x00\x00y\x00\x00": "zero bytes",
	} {
		if got, err := read(text, 0); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v and %v, want %q", text, got, err, want)
		}
	}
	if got, err := read("x;y;value\n1;2;1,234", ','); err != nil || got[2] != 1.234 {
		t.Errorf("with the mark given: %v and %v", got, err)
	}
}

func TestBracketsTellColumnsApart(t *testing.T) {
	table, err := Parse([]byte("x,u[0],u[1],T (top),T (bottom),p (Pa),k\n1,2,3,4,5,6,7\n"), "x")
	if err != nil {
		t.Fatal(err)
	}
	got, err := table.Numbers(0, "u[1]", "u[0]", "T (bottom)", "p", "p [Pa]", "k (m)")
	if want := []float64{3, 2, 5, 6, 6, 7}; !slices.Equal(got, want) {
		t.Errorf("got %v and %v, want %v", got, err, want)
	}
	for name, want := range map[string]string{"u": "both named", "u[2]": "no column", "p (bar)": `has "Pa"`} {
		if got, err := table.Numbers(0, name); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v and %v, want %q", name, got, err, want)
		}
	}
}
