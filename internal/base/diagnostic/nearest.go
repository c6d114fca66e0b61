package diagnostic

import (
	"fmt"
	"slices"
	"strings"
)

const (
	// mostListed bounds the names in a list of all that are known.
	mostListed = 16
	// longestName is the length beyond which names are not compared, since that takes its square.
	longestName = 64
)

// Advice returns the end of a message about an unknown name: the nearest known name if one is
// near, and otherwise a list of them all.
func Advice(unknown string, known []string) string {
	if nearest, ok := nearestOf(unknown, known); ok {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	if len(known) == 0 {
		return "; there are none"
	}
	var quoted []string
	for _, name := range known[:min(len(known), mostListed)] {
		quoted = append(quoted, fmt.Sprintf("%q", name))
	}
	if len(known) > mostListed {
		quoted = append(quoted, "…")
	}
	return "; choose from " + strings.Join(quoted, ", ")
}

// nearestOf returns the known name that differs least from an unknown one, if they differ only in
// case, and in at most a third of their letters.
func nearestOf(unknown string, known []string) (nearest string, ok bool) {
	typed := []rune(strings.ToLower(unknown))
	if len(typed) > longestName {
		return "", false
	}
	least := longestName
	for _, name := range known {
		meant := []rune(strings.ToLower(name))
		if len(meant) > longestName {
			continue
		}
		distance := editDistance(typed, meant)
		if distance < least && 3*distance <= max(len(typed), len(meant)) {
			nearest = name
			least = distance
			ok = true
		}
	}
	return nearest, ok
}

// editDistance counts the letters to insert, delete, replace or swap with a neighbor to turn a into b.
func editDistance(a, b []rune) int {
	// Entry j of a row is the distance from the first i letters of a to the first j of b.
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	var above, twoAbove []int
	for i := 1; i <= len(a); i++ {
		twoAbove = above
		above = slices.Clone(row)
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replaced := above[j-1]
			if a[i-1] != b[j-1] {
				replaced++
			}
			row[j] = min(replaced, above[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], twoAbove[j-2]+1)
			}
		}
	}
	return row[len(b)]
}
