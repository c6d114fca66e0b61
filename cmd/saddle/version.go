package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/internal/base/clib/metis"
	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/internal/base/clib/openblas"
	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version, and the back ends and kernels in use",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			cmd.Println(version())
			cmd.Println("  factorization  native, with", kernel.Best[float64]().Name, "kernels")
			cmd.Println("  MUMPS         ", describeMUMPS())
			cmd.Println("  dense algebra ", openblas.Describe())
			cmd.Println("  memory         the", memory.Lowest())
		},
	}
}

// version returns the one line that modelling tools read.
func version() string {
	number := "0.0.0"
	if info, ok := debug.ReadBuildInfo(); ok && len(info.Main.Version) > 1 && info.Main.Version[0] == 'v' {
		number = info.Main.Version[1:]
	}
	return fmt.Sprintf("Saddle %s (%s %s)", number, runtime.GOOS, runtime.GOARCH)
}

func describeMUMPS() string {
	if !mumps.IsLinked {
		return "left out"
	}
	text := mumps.Version
	if mumps.HasMPI {
		text += " for MPI"
	}
	if !mumps.HasSingle {
		text += " in double precision only"
	}
	if metis.IsLinked {
		return text + ", with METIS " + metis.Version()
	}
	return text + ", with the native ordering since METIS is left out"
}
