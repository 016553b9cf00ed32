// Compare measures the default policy beside every other, and beside goptuna's
// TPE, on random buildings. It prints tables, and can draw one of them.
// It is a module of its own to keep goptuna out of sond.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"

	"sond/internal/sim"
)

func main() {
	o := sim.Options{Slots: 3000}
	flag.IntVar(&o.Runs, "runs", 3, "runs on each site")
	flag.Uint64Var(&o.Seed, "seed", 1, "the seed of the buildings and their phones")
	surveys := flag.String("surveys", "", "a `folder` of survey files, for the survey group")
	picture := flag.String("picture", "", "an SVG `file` to draw the policies' table in")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	switch flag.Arg(0) {
	case "policies":
		err = comparePolicies(ctx, o, *surveys, *picture)
	case "conditions":
		err = compareConditions(ctx, o, flag.Arg(1))
	case "people":
		err = compareViews(ctx, o)
	case "intervals":
		err = checkIntervals(ctx, o)
	default:
		err = fmt.Errorf("usage: %s [flags] policies|conditions [TEXT]|people|intervals", os.Args[0])
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}
