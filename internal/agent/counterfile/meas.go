package counterfile

import (
	"cmp"
	"strings"
	"time"
)

// measFile reads TS 32.435 and TS 28.532, which differ only in the names of their outer elements.
func (p *parser) measFile() error {
	var sender string
	return p.children(func(e element) error {
		switch e.name() {
		case "fileHeader":
			return p.children(func(e element) error {
				if e.name() == "fileSender" {
					sender = cmp.Or(e.attribute("localDn"), e.attribute("senderName"))
				}
				return nil
			})
		case "measData":
			return p.measData(sender)
		}
		return nil
	})
}

func (p *parser) measData(sender string) error {
	p.record.Element = sender
	return p.children(func(e element) error {
		switch e.name() {
		case "managedElement", "measEntity":
			p.record.Element = cmp.Or(e.attribute("localDn"), sender)
		case "measInfo":
			p.forgetNames()
			p.record.End = time.Time{}
			return p.children(p.inMeasInfo)
		}
		return nil
	})
}

func (p *parser) inMeasInfo(e element) error {
	switch e.name() {
	case "granPeriod":
		end, zoneless, badEnd := parseTime(e.attribute("endTime"))
		length, badLength := parseDuration(e.attribute("duration"))
		if err := cmp.Or(badEnd, badLength); err != nil {
			return p.errorf("granPeriod: %w", err)
		}
		p.record.Start = length.before(end).UTC()
		p.record.End = end.UTC()
		p.record.Zoneless = zoneless
	case "measType":
		return p.positionedName(e, "p")
	case "measTypes":
		return p.nameList()
	case "measValue":
		return p.object(e.attribute("measObjLdn"), p.inMeasValue)
	}
	return nil
}

func (p *parser) inMeasValue(e element) error {
	switch e.name() {
	case "r":
		return p.positionedValue(e, "p")
	case "measResults":
		return p.valueList()
	case "suspect":
		text, err := p.content()
		p.record.Suspect = isSet(text)
		return err
	}
	return nil
}

// isSet reads a flag of suspect values. Any word that it does not know casts doubt.
func isSet(flag string) bool { return flag != "" && flag != "0" && !strings.EqualFold(flag, "false") }
