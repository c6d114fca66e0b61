// Package files writes files that appear whole or not at all, and reads whole files
// within a size limit.
package files

import (
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// A File is written beside its destination, and moved there by Finish.
type File struct {
	*os.File
	path string // empty if the destination is written directly
}

// Create starts a file, or tells why it could not be written. A device or
// pipe, which must not be replaced, is written directly.
func Create(path string) (*File, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	f := &File{path: path}
	name, mode := filepath.Join(filepath.Dir(path), prefix(path)+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f.path, name, mode = "", path, os.O_WRONLY
	}
	var err error
	if f.File, err = os.OpenFile(name, mode, 0o666); err != nil {
		return nil, cannotWrite(path, err)
	}
	return f, nil
}

// cannotWrite leaves out the name that the file has meanwhile, which the user never sees.
func cannotWrite(path string, err error) error {
	var cause *fs.PathError
	if errors.As(err, &cause) && (cause.Path == path || IsUnfinished(filepath.Base(cause.Path))) {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

// prefix begins the name of a file while it is written.
func prefix(path string) string {
	return fmt.Sprintf(".saddle-%08x-", crc32.ChecksumIEEE([]byte(filepath.Base(path))))
}

// IsUnfinished reports whether a name is one that a file has while it is written. A killed writer leaves it behind.
func IsUnfinished(name string) bool { return unfinished.MatchString(name) }

var unfinished = regexp.MustCompile(`^\.saddle-[0-9a-f]{8}-[A-Z2-7]+$`)

// Check returns the error that Create would, and removes what killed writers of
// the same file have left behind.
func Check(path string) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	if err := f.Finish(false); err != nil || f.path == "" {
		return err
	}
	for _, litter := range WithPrefix(filepath.Dir(f.path), prefix(f.path)) {
		_ = os.Remove(litter) // it does no harm
	}
	return nil
}

// WithPrefix returns the paths in a folder whose names begin so. One that cannot be read has none.
func WithPrefix(folder, prefix string) (paths []string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths
}

// Write replaces a file by what content writes, in a way that survives a power failure.
func Write(path string, content func(io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	if err = content(f); err == nil && f.path != "" {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Finish(err == nil)); err != nil {
		return cannotWrite(path, err)
	}
	return nil
}

// Finish closes the file, and puts it in place or else discards it.
func (f *File) Finish(keep bool) error {
	if f.path == "" {
		return f.Close()
	}
	err := f.Close()
	if keep && err == nil {
		if err = os.Rename(f.Name(), f.path); err == nil {
			return nil
		}
	}
	return errors.Join(err, os.Remove(f.Name()))
}
