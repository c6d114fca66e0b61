package ipopt

import (
	"fmt"
	"os"
	"path/filepath"
)

// openOutput opens output_file, unless that is one of the run's other files. It is written in place, so that
// it can be watched, and so that a run that is killed leaves its log.
func openOutput(path string, appends bool, others ...string) (*os.File, error) {
	for _, other := range others {
		if isSameFile(path, other) {
			return nil, fmt.Errorf("output_file %q would overwrite %s", path, other)
		}
	}
	mode := os.O_TRUNC
	if appends {
		mode = os.O_APPEND
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|mode, 0o666)
	if err != nil {
		return nil, fmt.Errorf("output_file: %w", err)
	}
	return file, nil
}

// isSameFile sees through links, and knows a file that does not exist yet by its name and its folder.
func isSameFile(a, b string) bool {
	same := func(a, b string) bool {
		first, errFirst := os.Stat(a)
		second, errSecond := os.Stat(b)
		return errFirst == nil && errSecond == nil && os.SameFile(first, second)
	}
	return same(a, b) || filepath.Base(a) == filepath.Base(b) && same(filepath.Dir(a), filepath.Dir(b))
}
