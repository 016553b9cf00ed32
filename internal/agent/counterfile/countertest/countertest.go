// Package countertest writes counter files for tests.
package countertest

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"strings"
	"time"
)

// A Period is what one object counted.
type Period struct {
	Element, Object string
	End             time.Time
	Length          time.Duration
	Values          string // such as "Att=3 RSRP=1,20,7"
	Suspect         bool
}

// File returns periods in the format of TS 32.435.
func File(periods ...Period) string {
	var file strings.Builder
	file.WriteString(`<?xml version="1.0" encoding="UTF-8"?>` + "\n<measCollecFile>\n")
	for _, p := range periods {
		var names, values []string
		for pair := range strings.FieldsSeq(p.Values) {
			name, value, _ := strings.Cut(pair, "=")
			names = append(names, name)
			values = append(values, value)
		}
		fmt.Fprintf(&file, `<measData><managedElement localDn="%s"/><measInfo>
<granPeriod duration="PT%gS" endTime="%s"/><measTypes>%s</measTypes>
<measValue measObjLdn="%s"><measResults>%s</measResults><suspect>%t</suspect></measValue>
</measInfo></measData>
`, p.Element, p.Length.Seconds(), p.End.UTC().Format(time.RFC3339Nano), strings.Join(names, " "), p.Object, strings.Join(values, " "), p.Suspect)
	}
	return file.String() + "</measCollecFile>\n"
}

// Gzip packs a file.
func Gzip(file string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(file)) // a buffer never fails
	_ = w.Close()
	return packed.String()
}

// RSRPBins is the number of bins of LTE's RSRP counters.
const RSRPBins = 48

// RSRPFrom returns where one of those bins begins, in dBm. It follows TS 32.425, and not the agent's preset.
func RSRPFrom(bin int) float64 {
	switch {
	case bin == 0:
		return math.Inf(-1)
	case bin == 1:
		return -120
	case bin <= 36:
		return float64(bin - 117)
	case bin < RSRPBins:
		return float64(2*bin - 154)
	}
	return math.Inf(1)
}
