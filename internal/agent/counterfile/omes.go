package counterfile

import (
	"cmp"
	"strings"
	"time"
)

// omesFile reads Nokia's OMeS, where each counter is an element of its own name.
func (p *parser) omesFile() error {
	return p.children(func(e element) error {
		if e.name() != "PMSetup" {
			return nil
		}
		start, zoneless, badStart := parseTime(e.attribute("startTime"))
		length, badLength := parsePeriod(e.attribute("interval"), time.Minute)
		if err := cmp.Or(badStart, badLength); err != nil {
			return p.errorf("PMSetup: %w", err)
		}
		p.record.Start = start.UTC()
		p.record.End = start.Add(length).UTC()
		p.record.Zoneless = zoneless
		p.record.byStart = true
		return p.children(p.inPMSetup)
	})
}

func (p *parser) inPMSetup(e element) error {
	if e.name() != "PMMOResult" {
		return nil
	}
	return p.object("", func(e element) error {
		switch {
		case e.name() == "MO":
			return p.omesObject()
		case p.record.Object == "":
			return p.errorf("values come before their <MO>")
		}
		return p.children(p.omesCounter)
	})
}

// omesObject reads one <MO>. A result has more than one if it is split, such as a cell's by its neighbours.
func (p *parser) omesObject() error {
	texts, err := p.contentsOf("DN", "baseId", "localMoid")
	if err != nil {
		return err
	}
	local := strings.TrimPrefix(texts["localMoid"], "DN:")
	name := cmp.Or(texts["DN"], strings.Trim(texts["baseId"]+"/"+local, "/"))
	switch {
	case name == "":
		return p.errorf("an <MO> has no DN, baseId or localMoid")
	case p.record.Object == "":
		p.record.Element = texts["baseId"]
		p.record.Object = name
	case len(p.record.Object)+len(name) > maxNameBytes:
		return p.errorf("an object's name is longer than the limit of %d KiB", maxNameBytes>>10)
	default:
		p.record.Object += "," + name
	}
	return nil
}

// maxNameBytes bounds a name that is put together from any number of parts.
const maxNameBytes = 4 << 10

func (p *parser) omesCounter(e element) error {
	text, err := p.content()
	if err := cmp.Or(err, p.spend(&p.valueBytes, e.name())); err != nil {
		return err
	}
	return p.addValue(e.name(), text)
}
