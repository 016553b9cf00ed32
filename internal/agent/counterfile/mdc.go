package counterfile

import (
	"cmp"
	"strings"
	"time"

	"sond/internal/field"
)

// mdcFile reads TS 32.401, the forerunner of TS 32.435, whose elements have the initials of that one's.
func (p *parser) mdcFile() error {
	var sender string
	return p.children(func(e element) error {
		switch e.name() {
		case "mfh":
			texts, err := p.contentsOf("sn")
			sender = texts["sn"]
			return err
		case "md":
			return p.mdcData(sender)
		}
		return nil
	})
}

func (p *parser) mdcData(sender string) error {
	p.record.Element = sender
	return p.children(func(e element) error {
		switch e.name() {
		case "neid":
			texts, err := p.contentsOf("nedn", "neun")
			p.record.Element = cmp.Or(texts["nedn"], sender, texts["neun"])
			return err
		case "mi":
			return p.mdcInfo()
		}
		return nil
	})
}

func (p *parser) mdcInfo() error {
	p.forgetNames()
	p.record.End = time.Time{}
	var length time.Duration
	return p.children(func(e element) (err error) {
		switch e.name() {
		case "mts":
			return p.mdcEnd()
		case "gp":
			length, err = p.mdcLength()
		case "mt":
			return p.mdcName(e)
		case "mv":
			if length == 0 {
				return p.errorf("values come before their period's length, <gp>")
			}
			p.record.Start = p.record.End.Add(-length)
			return p.mdcObject()
		}
		return err
	})
}

func (p *parser) mdcEnd() error {
	text, err := p.content()
	if err != nil {
		return err
	}
	end, zoneless, ok := parseWithZone(strings.ToUpper(text), "20060102150405", "200601021504", "2006-01-02T15:04:05")
	if !ok {
		return p.errorf("mts: %s is not a time such as 20260302141500Z", field.Quote(text))
	}
	p.record.End = end.UTC()
	p.record.Zoneless = zoneless
	return nil
}

func (p *parser) mdcLength() (time.Duration, error) {
	text, err := p.content()
	if err != nil {
		return 0, err
	}
	length, err := parsePeriod(text, time.Second)
	if err != nil {
		return 0, p.errorf("gp: %w", err)
	}
	return length, nil
}

// mdcName reads a counter's name. Later releases may number names and values, and earlier ones go by their order.
func (p *parser) mdcName(e element) error {
	if e.attribute("p") != "" {
		return p.positionedName(e, "p")
	}
	name, err := p.content()
	if err != nil {
		return err
	}
	return p.addName(len(p.names)+1, name)
}

func (p *parser) mdcObject() error {
	if err := p.beginObject(""); err != nil {
		return err
	}
	inOrder := 0
	err := p.children(func(e element) error {
		if e.name() == "r" && e.attribute("p") != "" {
			return p.positionedValue(e, "p")
		}
		text, err := p.content()
		switch {
		case err != nil:
			return err
		case e.name() == "moid":
			p.record.Object = text
		case e.name() == "sf":
			p.record.Suspect = isSet(text)
		case e.name() == "r":
			inOrder++
			return p.addValueAt(inOrder, text)
		}
		return nil
	})
	if err := cmp.Or(err, p.checkValueCount(inOrder)); err != nil {
		return err
	}
	return p.take(p.record)
}
