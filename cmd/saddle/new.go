package main

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/base/files"
)

// gallery has a problem in each NAME.toml, and its mesh or data in files with the same NAME.
//
//go:embed gallery/*.*
var gallery embed.FS

// galleryNames returns those of the problems, in order.
func galleryNames() []string {
	paths, _ := fs.Glob(gallery, "gallery/*.toml") // The pattern is valid.
	var names []string
	for _, file := range paths {
		names = append(names, strings.TrimSuffix(path.Base(file), ".toml"))
	}
	return names
}

var titleLine = regexp.MustCompile(`(?m)^title = "(.*)"$`)

// listGallery prints each name with its title.
func listGallery(cmd *cobra.Command) {
	cmd.Println(`The gallery, for "saddle new":`)
	for _, name := range galleryNames() {
		text, _ := gallery.ReadFile("gallery/" + name + ".toml") // It was just found.
		cmd.Printf("  %-16s%s\n", name, titleLine.FindSubmatch(text)[1])
	}
}

func newCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "new [NAME]",
		Short:     "Write one of the gallery's problem files here, to start from",
		Example:   "  saddle new         # lists them\n  saddle new chip",
		ValidArgs: galleryNames(),
		Args:      cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				listGallery(cmd)
				return nil
			}
			name := strings.TrimSuffix(args[0], ".toml")
			if !slices.Contains(galleryNames(), name) {
				return fmt.Errorf("the gallery has no %q%s", name, diagnostic.Advice(name, galleryNames()))
			}
			written, err := writeFromGallery(name)
			if err != nil {
				return err
			}
			cmd.Printf("Wrote %s. Try\n  saddle simulate %s.toml\n  saddle solve %[2]s.toml --out results\n",
				strings.Join(written, ", "), name)
			return nil
		},
	}
}

// writeFromGallery writes the files of a problem and returns their names. It writes none if it would have
// to replace one that differs.
func writeFromGallery(name string) (names []string, err error) {
	paths, _ := fs.Glob(gallery, "gallery/"+name+".*") // A known name makes a valid pattern.
	contents := map[string][]byte{}
	for _, embedded := range paths {
		file := path.Base(embedded)
		names = append(names, file)
		contents[file], _ = gallery.ReadFile(embedded)
		if _, err := os.Lstat(file); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if old, err := files.ReadFile(file); err != nil || !bytes.Equal(old, contents[file]) {
			return nil, fmt.Errorf("%s exists, and is not replaced; move it, or use another folder", file)
		}
	}
	for _, file := range names {
		err := files.Write(file, func(w io.Writer) error {
			_, err := w.Write(contents[file])
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return names, nil
}
