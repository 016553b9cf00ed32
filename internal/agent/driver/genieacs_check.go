package driver

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"time"

	"sond/internal/field"
)

// roots are the names that a TR-069 device's parameters start with.
var roots = []string{"Device.", "InternetGatewayDevice."}

const informIntervalPath = "ManagementServer.PeriodicInformInterval"

// The names that other data models give to what a driver needs.
var (
	powerNames = regexp.MustCompile(
		`\.(ReferenceSignalPower|PCPICHPower|PowerSpectralDensity|\w*TxPowerConfig|Capabilities\.MaxTxPower)$`)
	inUseNames = regexp.MustCompile(`\.\w*(ReferenceSignal|PCPICH|Tx)Power\w*InUse$`)
	onAirNames = regexp.MustCompile(`\.(RFTxStatus|OpState|\w*eNB_Status)$`)
)

// searched are the objects below a root that such parameters are in. A whole model can take a device minutes to list.
var searched = []string{"Services.FAPService", "DeviceInfo", "X_000E8F_DeviceFeature"}

func underRoots(paths ...string) (whole []string) {
	for _, root := range roots {
		for _, path := range paths {
			whole = append(whole, root+path)
		}
	}
	return whole
}

// Check implements Checker.
func (g *GenieACS) Check(ctx context.Context) (Reading, []string, error) {
	paths := g.paths()
	if g.informInterval > 0 {
		paths = append(paths, underRoots(informIntervalPath)...)
	}
	found, err := g.fresh(ctx, toCheck, paths)
	if err != nil {
		return Reading{}, nil, err
	}
	g.hear(found)
	v := found.values()
	missing := g.lacks(v)
	if !g.readOnly && g.showsPowerInUse() && !v.has(g.power.path) {
		missing = slices.Insert(missing, 0, g.power.path)
	}
	if missing != nil {
		return Reading{}, nil, fmt.Errorf("%w%s", g.lacking(missing...), g.suggest(ctx, missing))
	}
	if err := g.checkWritable(found); err != nil && !g.readOnly {
		return Reading{}, nil, fmt.Errorf("%w%s", err, g.suggest(ctx, []string{g.power.path}))
	}
	if err := g.checkInterval(v); err != nil {
		return Reading{}, nil, err
	}
	r, err := g.reading(v)
	return r, g.doubts(), err
}

func (g *GenieACS) checkInterval(v values) error {
	for _, path := range underRoots(informIntervalPath) {
		seconds, err := strconv.ParseUint(v[path], 10, 32)
		interval := time.Duration(seconds) * time.Second
		if err == nil && interval > g.informInterval {
			return fmt.Errorf("device %s calls in only every %s; lower its %s, or raise inform_interval",
				field.Quote(g.device), field.ShortDuration(interval), path)
		}
	}
	return nil
}

// suggest returns the end of a sentence that names what the device has in place of some parameters.
// It chooses none itself: their units differ, and a wrong guess would be written to a radio.
func (g *GenieACS) suggest(ctx context.Context, unfit []string) (words string) {
	found, _, err := g.get(ctx, toCheck, underRoots(searched...))
	if err != nil {
		return "; the search for others failed: " + err.Error()
	}
	if slices.Contains(unfit, g.power.path) {
		words += found.offer("path", powerNames, func(l leaf) bool { return g.readOnly || field.Or(l.Writable, true) })
	}
	if slices.Contains(unfit, g.power.path) || slices.Contains(unfit, g.inUse.path) {
		words += found.offer("read_path", inUseNames, func(leaf) bool { return true })
	}
	if g.signs != nil && slices.Contains(unfit, g.signs[0].path) {
		offered := found.offer("on_air_path", onAirNames, func(leaf) bool { return true })
		if offered == "" {
			offered = `; if nothing says whether it transmits, give on_air_path: ""`
		}
		words += offered
	}
	return words
}

// offer names the parameters that a key could take, with their values.
func (l leaves) offer(key string, names *regexp.Regexp, fits func(leaf) bool) string {
	var choices []string
	for _, path := range slices.Sorted(maps.Keys(l)) {
		if names.MatchString(path) && fits(l[path]) {
			choices = append(choices, fmt.Sprintf("%s (now %s)", path, field.Quote(l[path].text())))
		}
	}
	if choices == nil {
		return ""
	}
	return fmt.Sprintf("; for %s, it has %s", key, field.List(choices))
}
