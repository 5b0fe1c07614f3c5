package command

func hyperLogLogCommands() family { return family{} }
