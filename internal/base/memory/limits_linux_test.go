package memory

import (
	"math"
	"testing"
	"testing/fstest"
	"time"
)

func TestTheLimitsOfControlGroups(t *testing.T) {
	const (
		version2 = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n"
		cpu      = "40 35 0:36 / /sys/fs/cgroup/cpu rw shared:14 - cgroup cgroup rw,cpu,cpuacct\n"
		version1 = cpu + "41 35 0:37 / /sys/fs/cgroup/memory rw shared:15 - cgroup cgroup rw,memory\n"
		partial  = "41 35 0:37 /docker/f00d /sys/fs/cgroup/memory ro master:15 - cgroup cgroup rw,memory\n"
		none     = "9223372036854771712\n"
	)
	for _, c := range []struct {
		name, groups, mounts string
		files                map[string]string
		want                 float64
	}{
		{"a step of a Slurm job", "0::/slurm/job_7/step_0/task_0\n", version2, map[string]string{
			"slurm/job_7/step_0/task_0/memory.max": "max\n",
			"slurm/job_7/memory.max":               "4000\n",
			"slurm/job_8/memory.max":               "1000\n",
			"slurm/memory.max":                     "9000\n",
		}, 4000},
		{"the same in version 1", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n", version1, map[string]string{
			"memory/slurm/job_7/step_0/memory.limit_in_bytes": none,
			"memory/slurm/job_7/memory.limit_in_bytes":        "3000\n",
			"memory/other/memory.limit_in_bytes":              "1000\n",
			"memory/memory.limit_in_bytes":                    none,
		}, 3000},
		{"a throttled service", "0::/system.slice/a:b.service\n", version2, map[string]string{
			"system.slice/a:b.service/memory.max":  "8000\n",
			"system.slice/a:b.service/memory.high": "6000\n",
		}, 6000},
		{"a container", "0::/\n", version2, map[string]string{"memory.max": "2000\n"}, 2000},
		{"a container in version 1", "4:memory:/docker/f00d\n", partial, map[string]string{
			"memory/memory.limit_in_bytes": "5000\n",
		}, 5000},
		{"no limit", "4:memory:/\n", version1, map[string]string{"memory/memory.limit_in_bytes": none}, math.Inf(1)},
		{"no groups", "", "", nil, math.Inf(1)},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}, "proc/self/mountinfo": {Data: []byte(c.mounts)}}
		for name, text := range c.files {
			root["sys/fs/cgroup/"+name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root); got != c.want {
			t.Errorf("%s: the limit is %v, want %v", c.name, got, c.want)
		}
	}
}

func TestWatchNoticesMemoryOnceItIsTouched(t *testing.T) {
	const size = 128 << 20
	full := Watch(t.Context(), Ceiling{Bytes: residentBytes() + size})
	block := Borrow[float32](size / 4)
	defer Return(block)
	select {
	case <-full:
		t.Fatal("memory that is only mapped counts")
	case <-time.After(20 * time.Millisecond):
	}
	for i := range block {
		block[i] = 1
	}
	select {
	case <-full:
	case <-time.After(time.Minute):
		t.Error("the limit was reached unnoticed")
	}
}
