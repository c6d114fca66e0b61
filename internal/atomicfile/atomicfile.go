// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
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
	name, mode := filepath.Join(filepath.Dir(path), ".saddle-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f.path, name, mode = "", path, os.O_WRONLY
	}
	var err error
	if f.File, err = os.OpenFile(name, mode, 0o666); err != nil {
		if cause := new(fs.PathError); errors.As(err, &cause) {
			err = cause.Err
		}
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return f, nil
}

// Finish closes the file, and puts it in place or else discards it. Call Sync
// first for a file that must survive a power failure.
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
