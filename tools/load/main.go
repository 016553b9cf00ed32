// Load measures a controller under a large fleet, with real gRPC streams on loopback and synced commits.
// It plays a fixed number of slots, prints its figures, and fails if one misses its target.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"time"
)

type options struct {
	sites, slots int
	dir, profile string
}

func main() {
	if role := os.Getenv(roleVariable); role != "" {
		exit(serve(role, os.Args[1]))
	}
	var o options
	flag.IntVar(&o.sites, "sites", 10_000, "the sites of the large fleet; the small one has a tenth")
	flag.IntVar(&o.slots, "slots", 1000, "the slots that each site plays before it counts as settled")
	flag.StringVar(&o.dir, "dir", "", "the `folder` for the stores, which should be on a real disk (default: the temporary one)")
	flag.StringVar(&o.profile, "cpuprofile", "", "write the settled controller's profile to this `file`")
	limit := flag.Duration("limit", time.Hour, "give up after this long")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	ctx, cancel := context.WithTimeout(ctx, *limit)
	f, err := measure(ctx, o, os.Stderr)
	cancel()
	if stop(); err == nil {
		err = f.print(os.Stdout)
	}
	exit(err)
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "load:", err)
		os.Exit(1)
	}
	os.Exit(0)
}
