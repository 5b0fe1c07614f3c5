package difftest

func sessionFamilies() []family { return nil }

func sessionDifferences() []difference { return nil }
