//go:build !unix

package tail

func explainDenial(_ string, denial error) error { return denial }
