package difftest

func bitFamilies() []family { return nil }

func bitDifferences() []difference { return nil }
