//go:build cgo && !nomumps

package direct

import (
	"crypto/rand"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/saddle-opt/saddle/internal/base/files"
)

// processPrefix begins the names of this process's files of factors. Others may share their folder.
var processPrefix = sync.OnceValue(func() string { return "mumps_" + rand.Text()[:10] })

var (
	// factorFolders is the set of folders that have had such files.
	factorFolders sync.Map
	// instancesWithFiles counts those that have been started.
	instancesWithFiles atomic.Int64
)

// factorFiles are those of one instance on this rank.
type factorFiles struct {
	folder, prefix string
	// paths are those of the last factorization.
	paths []string
}

func newFactorFiles(folder string) *factorFiles {
	factorFolders.Store(folder, nil)
	return &factorFiles{folder: folder, prefix: fmt.Sprintf("%s_%d_", processPrefix(), instancesWithFiles.Add(1))}
}

// note records which files there are.
func (f *factorFiles) note() { f.paths = files.WithPrefix(f.folder, f.prefix) }

// canOpen reports whether all that were noted can still be read. A factorization makes at least one, even
// on a rank that has no share in it.
func (f *factorFiles) canOpen() bool {
	for _, path := range f.paths {
		file, err := os.Open(path)
		if err != nil {
			return false
		}
		_ = file.Close() // it was not even read
	}
	return len(f.paths) > 0
}

// removeFactorFiles does without MUMPS what ending all its instances would.
func removeFactorFiles() {
	for folder := range factorFolders.Range {
		for _, path := range files.WithPrefix(folder.(string), processPrefix()) {
			_ = os.Remove(path) // the program is ending, and can do no more about it
		}
	}
}
