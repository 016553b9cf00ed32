//go:build unix

package test

import (
	"context"
	"strconv"

	"github.com/rogpeppe/go-internal/testscript"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site/sitetest"
)

// play SITE N [COVERED] reports exactly N lockstep slots. Cell a covers best at 10 dBm and b at 5, unless each covers COVERED phones of 100.
func playCommand(ts *testscript.TestScript, _ bool, args []string) {
	numbers := make([]int64, len(args)-1)
	for i, text := range args[1:] {
		var err error
		numbers[i], err = strconv.ParseInt(text, 10, 64)
		ts.Check(err)
	}
	target, err := link.ReadCredential(ts.Getenv("SOND_CREDENTIAL"))
	ts.Check(err)
	conn, err := link.Dial(target)
	ts.Check(err)
	defer func() { _ = conn.Close() }()
	ctx, client := context.Background(), sonv1.NewSiteServiceClient(conn)
	for range numbers[0] {
		reply, err := client.GetAssignment(ctx, &sonv1.GetAssignmentRequest{Name: args[0]})
		ts.Check(err)
		reports := sitetest.Reports(reply.GetAssignment())
		for _, r := range reports {
			if len(numbers) > 1 {
				r.Covered, r.Uncovered = &numbers[1], new(100-numbers[1])
			}
		}
		_, err = client.SubmitReports(ctx, &sonv1.SubmitReportsRequest{Name: args[0], Reports: reports})
		ts.Check(err)
	}
}
