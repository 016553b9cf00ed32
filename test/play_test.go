//go:build unix

package test

import (
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/testkit"
)

// testKey holds a script's own test, among the values of its environment.
type testKey struct{}

// play SITE N [COVERED] reports exactly N lockstep slots.
// Cell a covers best at 10 dBm and b at 5, unless each covers COVERED phones of 100.
func playCommand(ts *testscript.TestScript, _ bool, args []string) {
	tb := ts.Value(testKey{}).(testing.TB)
	site := args[0]
	var numbers []int64
	for _, text := range args[1:] {
		n, err := strconv.ParseInt(text, 10, 64)
		ts.Check(err)
		numbers = append(numbers, n)
	}
	target, err := link.ReadCredential(ts.Getenv("SOND_CREDENTIAL"))
	ts.Check(err)
	client := sonv1.NewSiteServiceClient(dial(tb, target))
	var edits []testkit.Edit
	if len(numbers) > 1 {
		edits = append(edits, func(r *sonv1.Report) {
			r.Covered = &numbers[1]
			r.Uncovered = new(100 - numbers[1])
		})
	}
	testkit.Play(tb, client, site, int(numbers[0]), edits...)
}
