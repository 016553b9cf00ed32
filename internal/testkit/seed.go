package testkit

import (
	"cmp"
	"flag"
	"os"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// SeedVariable names the environment variable that gives the property tests another seed.
const SeedVariable = "SOND_TEST_SEED"

// Seed returns the seed of the property tests. It is 1 unless the environment gives another.
func Seed(tb testing.TB) uint64 {
	tb.Helper()
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv(SeedVariable), "1"), 10, 64)
	if err != nil || seed == 0 { // rapid would take 0 for "any"
		tb.Fatalf("%s must be a whole number above 0", SeedVariable)
	}
	return seed
}

// Check is [rapid.Check] with that seed, unless the command line has -rapid.seed.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if given := flag.Lookup("rapid.seed").Value; given.String() == "0" {
		Must(t, given.Set(strconv.FormatUint(Seed(t), 10)))
	}
	rapid.Check(t, property)
}
