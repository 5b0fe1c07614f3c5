package command

func zsetCommands() family { return family{} }
