package main

import (
	"fmt"
	"strconv"

	"github.com/saddle-opt/saddle/bench/internal/unit"
)

// A series is a file of the gallery, and the range of refinements on which it is solved.
type series struct {
	name             string
	coarsest, finest int
}

// inverseTable has the gallery's regularized problems on four meshes. With fewer refinements, the lid has so
// few controls that their Hessian is formed, in blocks of substitutions that count as one each.
func inverseTable() error {
	return inPlane.print([]series{{"poisson", 0, 3}, {"lid", 2, 5}, {"aquifer", 0, 3}, {"materials", 0, 3}})
}

// layoutTable has its problems with bounds at every node, on three or four meshes. The beam's unrefined mesh
// does not resolve its filter.
func layoutTable() error {
	return inPlane.print([]series{{"ceiling", 0, 3}, {"diffuser", 0, 2}, {"beam", 1, 3}, {"heatsink", 0, 2}})
}

// largeTable has its problems in three dimensions, on their two finest meshes.
func largeTable() error {
	return inSpace.print([]series{{"block", 2, 3}, {"cantilever3d", 1, 2}, {"cavity", 1, 2}})
}

// A refinementTable sets each run beside the one with so many refinements fewer.
type refinementTable struct {
	fewer, repeats int
	// linearSteps is what the count of linear iterations consists of.
	linearSteps string
}

// The coarser run has a sixteenth of the unknowns in the plane, and an eighth in space.
var (
	inPlane = refinementTable{fewer: 2, repeats: 3, linearSteps: "Substitutions"}
	inSpace = refinementTable{fewer: 1, repeats: 1, linearSteps: "Linear iterations"}
)

func (t refinementTable) print(all []series) error {
	header("Problem", "Refine", "Unknowns", "Iterations", t.linearSteps, "Seconds", "MB", "Time grows", "Memory grows")
	for _, s := range all {
		path := "cmd/saddle/gallery/" + s.name + ".toml"
		var runs []unit.Run
		for refine := s.coarsest; refine <= s.finest; refine++ {
			run, err := unit.Median(t.repeats, "bin/saddle", "solve", "--json", "--refine", strconv.Itoa(refine), path)
			if err != nil {
				return err
			}
			growth := "| |"
			if len(runs) >= t.fewer {
				coarse := runs[len(runs)-t.fewer]
				growth = fmt.Sprintf("%.1f | %.1f |", run.Seconds/coarse.Seconds, float64(run.PeakMB)/float64(coarse.PeakMB))
			}
			fmt.Printf("| %s | %d | %d | %d | %d | %.2f | %d | %s\n",
				s.name, refine, run.Dofs, run.Iterations, run.Counts.LinearIterations, run.Seconds, run.PeakMB, growth)
			runs = append(runs, run)
		}
	}
	return nil
}
