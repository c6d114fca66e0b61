package report

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/files"
)

// A collection writes the fields of the steps in time to a file each, and lists those in a file for ParaView.
type collection struct {
	dir string
	// Each stride-th of the steps is written, and the last.
	steps, stride int
	dataSets      []dataSet
	// err is the first failure to write.
	err error
}

// A dataSet is an entry of a .pvd file.
type dataSet struct {
	Time float64 `xml:"timestep,attr"`
	Part int     `xml:"part,attr"`
	// File is relative to the .pvd file, with forward slashes.
	File string `xml:"file,attr"`
}

// maxStepFiles bounds those after the initial one. That many make twenty seconds of film.
const maxStepFiles = 500

func newCollection(dir string, steps int) *collection {
	return &collection{dir: dir, steps: steps, stride: (steps + maxStepFiles - 1) / maxStepFiles}
}

func (c *collection) wants(step int) bool {
	return c.err == nil && (step%c.stride == 0 || step == c.steps)
}

// add writes the fields of a step, if that is wanted.
func (c *collection) add(step int, time float64, fields *fem.Fields) {
	if !c.wants(step) {
		return
	}
	if step == 0 {
		c.err = os.MkdirAll(filepath.Join(c.dir, stepsFolder), 0o777)
	}
	if c.err != nil {
		return
	}
	digits := len(strconv.Itoa(c.steps))
	name := path.Join(stepsFolder, fmt.Sprintf("step-%0*d.vtu", digits, step))
	c.err = files.Write(filepath.Join(c.dir, name), fields.WriteVTU)
	c.dataSets = append(c.dataSets, dataSet{Time: time, File: name})
}

// finish writes the list. If a file is missing it removes the others, which on a full disk makes room for the result.
func (c *collection) finish() error {
	if c.err == nil {
		c.err = files.Write(filepath.Join(c.dir, collectionFile), c.writeList)
	}
	if c.err != nil {
		return errors.Join(c.err, removeCollection(c.dir))
	}
	return nil
}

func (c *collection) writeList(w io.Writer) error {
	text, err := xml.MarshalIndent(struct {
		XMLName   xml.Name  `xml:"VTKFile"`
		Type      string    `xml:"type,attr"`
		Version   string    `xml:"version,attr"`
		ByteOrder string    `xml:"byte_order,attr"`
		DataSets  []dataSet `xml:"Collection>DataSet"`
	}{Type: "Collection", Version: "0.1", ByteOrder: "LittleEndian", DataSets: c.dataSets}, "", " ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	return err
}

// stepFile matches the names that a collection gives.
var stepFile = regexp.MustCompile(`^step-\d+\.vtu$`)

// removeCollection removes the list, and then the files of the steps. Their folder stays if it has any others.
func removeCollection(dir string) error {
	errs := []error{removeFile(filepath.Join(dir, collectionFile))}
	folder := filepath.Join(dir, stepsFolder)
	entries, _ := os.ReadDir(folder) // There may be no such folder.
	for _, entry := range entries {
		if !entry.IsDir() && (stepFile.MatchString(entry.Name()) || files.IsUnfinished(entry.Name())) {
			errs = append(errs, removeFile(filepath.Join(folder, entry.Name())))
		}
	}
	if info, err := os.Lstat(folder); err == nil && info.IsDir() {
		_ = os.Remove(folder) // which fails unless it is empty
	}
	return errors.Join(errs...)
}

// removeFile removes one that may not exist.
func removeFile(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// checkStepsFolder returns an error if the steps could not be written, or would replace a file to keep.
func checkStepsFolder(dir string, keep []string) error {
	folder := filepath.Join(dir, stepsFolder)
	for _, path := range keep {
		isStep := filepath.Dir(path) == folder && stepFile.MatchString(filepath.Base(path))
		if isStep || filepath.Clean(path) == folder {
			return errKeep(path)
		}
	}
	if info, err := os.Stat(folder); err == nil && !info.IsDir() {
		return fmt.Errorf("cannot write to %s, which is no folder", folder)
	}
	return nil
}
