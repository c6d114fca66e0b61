// Package progress prints a table of iterations, and between them a sign of life.
package progress

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/solvers"
)

// A Log redraws one line of status on a terminal. Anywhere else it prints plain
// lines, and seldom. It is safe for concurrent use.
type Log struct {
	out      io.Writer
	terminal bool
	stop     func()

	lock      sync.Mutex
	pending   string // a heading, held back in case the input is refused
	stage     int    // that of the table
	hasLevels bool   // whether the run began on a coarse level
	inTable   bool
	task      string // the work as a whole, if that is no optimization
	doing     string // the part of it that is under way
	lastLine  time.Time
	notice    time.Duration // the silence after which a plain line is due
	drawn     int           // the width of the status on the screen
}

const (
	redraw      = 100 * time.Millisecond
	firstNotice = 2 * time.Second
	// maxDoing keeps the status within 80 columns. A line that wraps cannot be drawn over.
	maxDoing = 62
)

// Start returns a log, which must be stopped. A nil writer gets nothing.
func Start(out io.Writer) *Log {
	l := &Log{out: out, stop: func() {}, doing: "setting up", lastLine: time.Now(), notice: firstNotice}
	if out == nil {
		return l
	}
	if file, ok := out.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		info, err := file.Stat()
		l.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	done := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for ticks := time.Tick(redraw); ; {
			select {
			case <-done:
				return
			case <-ticks:
				l.tick()
			}
		}
	})
	l.stop = sync.OnceFunc(func() {
		close(done)
		ticking.Wait()
		l.print("")
	})
	return l
}

// Stop erases the status.
func (l *Log) Stop() { l.stop() }

func (l *Log) tick() {
	l.lock.Lock()
	defer l.lock.Unlock()
	silence, what := time.Since(l.lastLine), cmp.Or(l.doing, l.task, "optimizing")
	switch {
	case l.terminal && silence > 3*redraw:
		if len(what) > maxDoing {
			what, _, _ = strings.Cut(what, " (") // A remark goes first.
		}
		status := fmt.Sprintf("   %c  %.*s (%.1f s)", `|/-\`[silence/redraw%4], maxDoing, what, silence.Seconds())
		l.print(status)
		l.drawn = len(status)
	case !l.terminal && silence > l.notice:
		l.print(fmt.Sprintf("      still %s (%.0f s)\n", what, silence.Seconds()))
		l.notice += min(2*l.notice, 5*time.Minute)
	}
}

// print writes over the status.
func (l *Log) print(text string) {
	if l.drawn > 0 {
		text, l.drawn = "\r"+strings.Repeat(" ", l.drawn)+"\r"+text, 0
	}
	if l.out != nil && text != "" {
		_, _ = io.WriteString(l.out, text) // a closed terminal must not end the run
	}
}

// Begin names a task other than optimizing.
func (l *Log) Begin(task string) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.task = task
	l.doing = ""
}

// Doing names the part of the task that begins now. Nothing stands for the task itself.
func (l *Log) Doing(what string) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.doing = what
}

// Heading adds a line above the next iteration, which starts a new table.
func (l *Log) Heading(format string, args ...any) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.pending, l.inTable = l.pending+fmt.Sprintf(format, args...)+"\n", false
}

// Line prints one at once.
func (l *Log) Line(format string, args ...any) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.print(fmt.Sprintf(format, args...) + "\n")
}

// A Column is a named value, which follows the usual ones.
type Column struct {
	Name  string
	Value float64
}

// columnWidth holds a number with six digits. Longer names are cut.
const columnWidth = 12

// Iteration prints a row of the table. Each stage of the automatic method has a table of
// its own, under its reason.
func (l *Log) Iteration(it *solvers.Iteration, columns ...Column) {
	l.lock.Lock()
	defer l.lock.Unlock()
	var names, values string
	for _, c := range columns {
		names += fmt.Sprintf("  %*.*s", columnWidth, columnWidth, diagnostic.Printable(c.Name))
		values += fmt.Sprintf("  %*.6g", columnWidth, c.Value)
	}
	text := l.pending
	if !l.inTable || it.Stage != l.stage {
		l.hasLevels = it.Level > 0 || l.hasLevels && it.Stage > 1
		if it.Stage > 0 {
			text += StageTitle(it.Stage, it.Method, it.Level, l.hasLevels) + ", because " + it.Reason + "\n"
		}
		text += "iter        objective  violation  optimality      step  evals  factors  reduced  model  seconds"
		text += names + "\n"
	}
	l.print(text + fmt.Sprintf("%4d  %15.8e  %9.2e  %10.2e  %8.2e  %5d  %7d  %7d  %5d  %7.2f%s\n",
		it.Number, it.Objective, it.Violation, it.Optimality, it.Step, it.Counts.Evaluations,
		it.Counts.Factorizations, it.Counts.ReducedSolves, it.Counts.ModelSize, it.Elapsed.Seconds(), values))
	l.pending = ""
	l.stage = it.Stage
	l.inTable = true
	l.doing = ""
	l.lastLine = time.Now()
	l.notice = firstNotice
}

// StageTitle names a stage of the automatic method. It names the level only if the run has several. Those may differ
// in their meshes, their steps in time, or both.
func StageTitle(number int, method string, level int, hasLevels bool) string {
	title := fmt.Sprintf("Stage %d: %s", number, method)
	switch {
	case level > 0:
		return fmt.Sprintf("%s on coarse level %d", title, level)
	case hasLevels:
		return title + " on the finest level"
	}
	return title
}
