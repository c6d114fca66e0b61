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

func TestTheStatusFitsOnALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		l := Start(&out)
		l.terminal = true
		l.Begin("testing")
		l.Doing("marching for a product with the Hessian, at step 1000 of 2000 (t = 0.1234)")
		time.Sleep(time.Second)
		l.Doing("")
		time.Sleep(time.Second)
		l.Stop()
		text := out.String()
		if !strings.Contains(text, "of 2000 (0.9 s)") || !strings.Contains(text, "testing (1.9 s)") {
			t.Errorf("%q", text)
		}
	})
}
