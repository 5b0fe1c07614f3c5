package store

func validRegisters(_, _ []byte) bool { return false }
