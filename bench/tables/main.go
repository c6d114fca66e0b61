// Command tables prints the papers' tables for this code, and the comparisons
// between methods. Its arguments select some by name. Run it through
// "make bench-tables".
package main

import (
	"fmt"
	"log"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/bench/internal/unit"
)

func main() {
	tables := map[string]func() error{
		"tolerances": tolerances, "rol": besideROL, "elliptic": besideDirect,
		"fin": finTable, "bypass": bypassTables, "airfoil": airfoilTables,
		"models": besideFullModels, "hyperreduction": hyperreductionTable,
		"inverse": inverseTable, "layouts": layoutTable, "large": largeTable, "gallery": galleryTable,
	}
	all, names := slices.Sorted(maps.Keys(tables)), os.Args[1:]
	if len(names) == 0 {
		names = all
	}
	for _, name := range names {
		if tables[name] == nil {
			log.Fatalf("there is no table %q among %q", name, all)
		}
		if err := tables[name](); err != nil {
			log.Fatal(err)
		}
	}
}

func header(columns ...string) {
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("--:|", len(columns)))
}

// command runs "saddle run".
func command(repeats int, line string) (unit.Run, error) {
	return unit.Median(repeats, "bin/saddle", strings.Fields("run --json "+line)...)
}

func agree(a, b unit.Run) error {
	if !(math.Abs(a.Objective/b.Objective-1) <= 1e-6) {
		return fmt.Errorf("the optima %v and %v differ", a.Objective, b.Objective)
	}
	return nil
}
