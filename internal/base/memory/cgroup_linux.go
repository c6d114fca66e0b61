package memory

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// cgroupLimit returns the least limit on memory of a Linux process's control group and of those above it.
// A scheduler sets it on the job, and the process is in a group below that. root is the file system.
func cgroupLimit(root fs.FS) float64 {
	limit := math.Inf(1)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without them there is no limit to find
	mounts, _ := fs.ReadFile(root, "proc/self/mountinfo")
	for line := range strings.Lines(string(groups)) {
		// A line is "number:controllers:path". The hierarchy of version 2 names no controllers.
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(fields) < 3:
		case fields[1] == "":
			folders := groupFolders(string(mounts), "cgroup2", fields[2])
			// Above memory.high a process is not killed, but slowed to a halt.
			limit = min(limit, leastIn(root, folders, "memory.max"), leastIn(root, folders, "memory.high"))
		case listsMemory(fields[1]):
			folders := groupFolders(string(mounts), "cgroup", fields[2])
			limit = min(limit, leastIn(root, folders, "memory.limit_in_bytes"))
		}
	}
	return limit
}

func listsMemory(controllers string) bool {
	return slices.Contains(strings.Split(controllers, ","), "memory")
}

// groupFolders returns the folders of a group and of those above it, as far as they are mounted.
func groupFolders(mounts, fileSystem, group string) (folders []string) {
	for line := range strings.Lines(mounts) {
		// A line is "id parent device root mountpoint options... - type source options".
		before, after, _ := strings.Cut(line, " - ")
		mount, kind := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(kind) < 3 || kind[0] != fileSystem {
			continue
		}
		if fileSystem == "cgroup" && !listsMemory(kind[2]) {
			continue
		}
		// A container has only its own part of the hierarchy mounted.
		below, isMounted := strings.CutPrefix(group+"/", strings.TrimSuffix(mount[3], "/")+"/")
		if !isMounted {
			continue
		}
		for below = path.Clean("/" + below); below != "/"; below = path.Dir(below) {
			folders = append(folders, path.Join(mount[4], below))
		}
		folders = append(folders, mount[4])
	}
	return folders
}

// leastIn returns the least limit in the files of a name.
func leastIn(root fs.FS, folders []string, name string) float64 {
	const unlimited = 1 << 62 // Version 1 has a larger number for none, and version 2 has "max".
	limit := math.Inf(1)
	for _, folder := range folders {
		bytes, ok := number(root, strings.TrimPrefix(path.Join(folder, name), "/"), "")
		if ok && bytes < unlimited {
			limit = min(limit, bytes)
		}
	}
	return limit
}

// number reads the first word after label in a file.
func number(root fs.FS, file, label string) (float64, bool) {
	text, err := fs.ReadFile(root, file)
	if err != nil {
		return 0, false
	}
	_, rest, found := strings.Cut(string(text), label)
	words := strings.Fields(rest)
	if !found || len(words) == 0 {
		return 0, false
	}
	value, err := strconv.ParseFloat(words[0], 64)
	return value, err == nil
}
