package field

import (
	"strings"
	"time"
)

// Duration reads a duration such as "15m" or "15 m" that must lie in [low, high]. Empty text gives the default.
func Duration(path, text string, otherwise, low, high time.Duration) (time.Duration, error) {
	if text == "" {
		return otherwise, nil
	}
	d, err := time.ParseDuration(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return 0, Errorf(path, "%s is not a duration such as 500ms, 30s, 15m or 1h", Quote(text))
	}
	if d < low || d > high {
		return 0, Errorf(path, "must be from %s to %s, not %s", ShortDuration(low), ShortDuration(high), ShortDuration(d))
	}
	return d, nil
}

// ShortDuration writes a duration as people do: "15m", not "15m0s".
func ShortDuration(d time.Duration) string {
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
