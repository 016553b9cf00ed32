package survey

import (
	"slices"
	"strconv"
	"strings"

	"sond/internal/textfile/table"
)

// appCode is the identity in the apps' exports.
var appCode = &term{role: identityRole, isCode: true}

func sigCapShape(t *table.Table) *shape {
	if !t.Has("timestamp", "pci", "lte-earfcn/nr-arfcn", "rsrp") {
		return nil
	}
	return &shape{
		format:     SigCap,
		scan:       columnsFound(t, "timestamp", "device_id"),
		listsTwice: true,
		places: []place{{
			identity: t.Find("pci"), identityTerm: appCode, channels: []int{t.Find("lte-earfcn/nr-arfcn")},
			level: t.Find("rsrp"), kind: RSRP, radio: t.Find("lte/nr"), sinr: t.Find("lte-rssi/nr-sinr"), node: -1,
		}},
	}
}

// gNetTrackShape has a row's serving cell, its second carrier, and its neighbours, whose places hold no fixed cell.
func gNetTrackShape(t *table.Table) *shape {
	if !t.Has("PSC", "ARFCN", "Level", "NetworkTech") {
		return nil
	}
	s := &shape{format: GNetTrack}
	add := func(identity, channel, level, sinr string, radio ...string) bool {
		if !t.Has(identity, channel, level) {
			return false
		}
		s.places = append(s.places, place{
			identity: t.Find(identity), identityTerm: appCode, channels: []int{t.Find(channel)},
			level: t.Find(level), kind: RSRP, radio: t.Find(radio...), sinr: t.Find(sinr), node: -1,
		})
		return true
	}
	add("PSC", "ARFCN", "Level", "SNR", "NetworkTech")
	add("SecondCell_PSC", "SecondCell_ARFCN", "SecondCell_RSRP", "SecondCell_SNR")
	for i := 1; ; i++ {
		n := strconv.Itoa(i)
		if !add("NCell"+n, "NARFCN"+n, "NRxLev"+n, "NSNR"+n, "NTech"+n, "NetworkTech") {
			return s
		}
	}
}

// measured returns a place's kind of level and its column of SINR, which in the apps depend on the row's technology.
func (p place) measured(format Format, row table.Row) (kind Kind, sinr int) {
	switch radio := strings.ToUpper(row.At(p.radio)); {
	case radio == "2G" || radio == "3G":
		return Carrier, -1
	case format == SigCap && radio != "NR": // that column then holds the RSSI
		return p.kind, -1
	default:
		return p.kind, p.sinr
	}
}

func isNetworkSurvey(t *table.Table) bool { return t.Has("deviceTime", "recordNumber", "groupNumber") }

// useNetworkSurveyGroups goes by the number that the app gives to each scan. A scan's rows can differ
// in their times, and its position can be stale. The numbers start again with each mission.
func (s *shape) useNetworkSurveyGroups(t *table.Table) {
	s.format = NetworkSurvey
	s.scan = columnsFound(t, "groupNumber", "missionId", "deviceSerialNumber")
	s.listsTwice = true
}

func columnsFound(t *table.Table, names ...string) []int {
	columns := make([]int, len(names))
	for i, name := range names {
		columns[i] = t.Find(name)
	}
	return slices.DeleteFunc(columns, func(column int) bool { return column < 0 })
}
