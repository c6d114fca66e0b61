package march

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// fewestSteps returns a table of those that visit so many vectors in reverse, with so many checkpoints of which the
// first holds the first vector. It tries each place m for the second checkpoint:
//
//	T(count, s) = min over m of m + T(count − m, s − 1) + T(m, s).
func fewestSteps(counts, slots int) [][]int {
	table := make([][]int, counts+1)
	for count := range table {
		table[count] = make([]int, slots+1)
		table[count][1] = count * (count - 1) / 2
		for s := 2; s <= slots && count > 1; s++ {
			table[count][s] = math.MaxInt
			for m := 1; m < count; m++ {
				table[count][s] = min(table[count][s], m+table[count-m][s-1]+table[m][s])
			}
		}
	}
	return table
}

// reverse records the numbers of the steps with room for so many, and rewinds them twice. It returns the steps that
// were taken up to the end of the first time.
func reverse(t *testing.T, grid unsteady.Grid, room int) (taken int) {
	plan := &Plan{Problem: &unsteady.Problem{Grid: grid}}
	var numbers tape
	numbers.reset(plan, 1, bytesPerNumber*float64(room))
	checkWindow := func(n int, y window, first int) {
		for j := first; j <= min(plan.depth(), n); j++ {
			if y[j][0] != float64(n-j) {
				t.Fatalf("%+v with room for %d: step %d has the window %v", grid, room, n, y)
			}
		}
		held := len(numbers.all)
		for _, c := range numbers.checkpoints[:cap(numbers.checkpoints)] {
			held += len(c.vectors)
		}
		if held > room {
			t.Fatalf("%+v: %d vectors are held, with room for %d", grid, held, room)
		}
	}
	steps := -1 // The initial one does not count.
	advance := func(n int, y window) error {
		checkWindow(n, y, 1)
		y[0][0] = float64(n)
		steps++
		return nil
	}
	rewind := func() {
		next := grid.Steps
		err := numbers.rewind(advance, func(n int, y window) error {
			checkWindow(next, y, 0)
			if n != next {
				t.Fatalf("step %d is visited in place of %d", n, next)
			}
			next--
			return nil
		})
		if err != nil || next != -1 {
			t.Fatalf("the rewinding ends before step %d, with %v", next, err)
		}
	}
	if err := numbers.record(advance); err != nil {
		t.Fatal(err)
	}
	rewind()
	taken = steps
	rewind()
	return taken
}

func TestATapeTakesTheFewestSteps(t *testing.T) {
	const mostSteps, mostSlots = 70, 8
	fewest := fewestSteps(mostSteps+1, mostSlots)
	for scheme, depth := range map[unsteady.Scheme]int{unsteady.BackwardEuler: 1, unsteady.BDF2: 2} {
		for steps := 1; steps <= mostSteps; steps++ {
			for slots := 1; slots <= mostSlots; slots++ {
				want := fewest[steps+1][slots]
				if slots*depth > steps { // All fit.
					want = steps
				}
				grid := unsteady.Grid{End: 1, Steps: steps, Scheme: scheme}
				if got := reverse(t, grid, slots*depth); got != want {
					t.Errorf("%+v with %d checkpoints: %d steps, want %d", grid, slots, got, want)
				}
			}
		}
	}
}

func TestALongTapeTakesAboutThreeMarches(t *testing.T) {
	got := reverse(t, unsteady.Grid{End: 1, Steps: 1000}, 30)
	if want := fewestSteps(1001, 30)[1001][30]; got != want || got >= 3100 {
		t.Errorf("%d steps, want %d", got, want)
	}
}
