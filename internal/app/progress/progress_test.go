package progress

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/saddle-opt/saddle/solvers"
)

func TestALongPhase(t *testing.T) {
	for _, terminal := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			var out strings.Builder
			l := Start(&out)
			l.terminal = terminal
			l.Doing("meshing")
			time.Sleep(time.Minute)
			l.Iteration(&solvers.Iteration{})
			l.Stop()
			text := out.String()
			if notices := strings.Count(text, "meshing"); terminal != strings.Contains(text, "\riter") || notices < 3 || !terminal && (notices > 5 || strings.Contains(text, "\r")) {
				t.Errorf("terminal %v: %q", terminal, text)
			}
		})
	}
}
