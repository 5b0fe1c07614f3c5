package difftest

func streamFamilies() []family { return nil }

func streamDifferences() []difference { return nil }
