package counterfile

// pmFile reads the format of Baicells cells, which has one period for the whole file.
func (p *parser) pmFile() error {
	return p.children(func(e element) error {
		switch e.name() {
		case "FileHeader":
			return p.children(p.inFileHeader)
		case "Measurements":
			p.forgetNames()
			return p.children(p.inMeasurements)
		}
		return nil
	})
}

func (p *parser) inFileHeader(e element) error {
	if e.name() != "BeginTime" && e.name() != "EndTime" {
		return nil
	}
	text, err := p.content()
	if err != nil {
		return err
	}
	t, zoneless, err := parseTime(text)
	switch {
	case err != nil:
		return p.errorf("%s: %w", e.name(), err)
	case e.name() == "BeginTime":
		p.record.Start = t.UTC()
	default:
		p.record.End = t.UTC()
		p.record.Zoneless = zoneless
	}
	return nil
}

func (p *parser) inMeasurements(e element) error {
	switch e.name() {
	case "PmName":
		return p.children(func(e element) error { return p.positionedName(e, "i") })
	case "PmData":
		if p.record.Start.IsZero() || !p.record.Start.Before(p.record.End) {
			return p.errorf("the FileHeader needs a BeginTime, and an EndTime after it")
		}
		return p.children(func(e element) error {
			p.record.Element = e.attribute("UserLabel")
			return p.object(e.attribute("Dn"), p.inPm)
		})
	}
	return nil
}

func (p *parser) inPm(e element) error {
	switch e.name() {
	case "V":
		return p.positionedValue(e, "i")
	case "CV":
		return p.subCounters()
	}
	return nil
}

// subCounters reads pairs of a name and a value.
func (p *parser) subCounters() error {
	var name string
	return p.children(func(e element) error {
		text, err := p.content()
		switch {
		case err != nil:
			return err
		case e.name() == "SN":
			name = text
			return p.spend(&p.valueBytes, name)
		case e.name() == "SV" && name == "":
			return p.errorf("an <SV> has no <SN> before it")
		case e.name() == "SV":
			err = p.addValue(name, text)
			name = ""
		}
		return err
	})
}
