// Prior fits the default policy's built-in prior to simulated buildings, and prints it:
//
//	go run ./tools/prior > prior.txt && mv prior.txt internal/policy/cellwise/
//
// It starts from the round numbers of start.txt, and the counts that it fits do not depend on the
// built-in prior, so it prints the same whatever that is.
package main

import (
	_ "embed"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	"sond/internal/policy/cellwise"
)

//go:embed start.txt
var start string

func main() {
	sites := flag.Int("sites", 256, "the number of buildings")
	sweeps := flag.Int("sweeps", 2, "how often each number is moved")
	quiet := flag.Bool("quiet", false, "log no progress")
	flag.Parse()
	if *quiet {
		log.SetOutput(io.Discard)
	}
	if err := run(*sites, *sweeps); err != nil {
		fmt.Fprintln(os.Stderr, "prior:", err)
		os.Exit(1)
	}
}

func run(sites, sweeps int) error {
	prior, err := cellwise.ParsePrior(start)
	if err != nil {
		return err
	}
	all, err := measure(sites, prior)
	if err != nil {
		return err
	}
	if err := all.raise(prior, sweeps); err != nil {
		return err
	}
	fmt.Printf("# Written by tools/prior, from %d simulated buildings. docs/cellwise.md says what the numbers are.\n", sites)
	for _, n := range prior.Numbers() {
		if *n.Value != 0 {
			fmt.Printf("%s %.2f\n", n.Name, *n.Value)
		}
	}
	return nil
}
