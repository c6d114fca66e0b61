package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/saddle-opt/saddle/bench/internal/unit"
)

// galleryTable has the main job and each file of the gallery as it is, and beside each the build without cgo.
func galleryTable() error {
	paths, err := filepath.Glob("cmd/saddle/gallery/*.toml")
	if err != nil {
		return err
	}
	header("Problem", "Unknowns", "Seconds", "MB", "Without C, as a share of that time")
	if err := compareBuilds("The main job", "run", "boussinesq", "--method", "model-sqp"); err != nil {
		return err
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".toml")
		if err := compareBuilds("`"+name+"`", "solve", path); err != nil {
			return err
		}
	}
	return nil
}

// compareBuilds prints a row. A run that does not end optimal is an error.
func compareBuilds(name string, arguments ...string) error {
	const longRun = 3 // seconds, beyond which one run is enough
	arguments = append(arguments, "--json")
	repeats := 1
	tuned, err := unit.Median(repeats, "bin/saddle", arguments...)
	if err == nil && tuned.Seconds < longRun {
		repeats = 3
		tuned, err = unit.Median(repeats, "bin/saddle", arguments...)
	}
	if err != nil {
		return err
	}
	pure, err := unit.Median(repeats, "out/saddle-pure", arguments...)
	if err != nil {
		return err
	}
	fmt.Printf("| %s | %d | %.2f | %d | %.2f |\n", name, tuned.Dofs, tuned.Seconds, tuned.PeakMB, pure.Seconds/tuned.Seconds)
	return nil
}
