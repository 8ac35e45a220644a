// One row's part in a run, picked out of the recorded frames when it is asked for. To record it
// for every row would make a large page several times larger.

class Journey {
  constructor(run, row) {
    Object.assign(this, { run, row, messages: [], scenes: new Map() });
    this.wayOut();
    this.wayBack();
    this.last = Math.min(run.last, [...this.scenes.keys()].reduce((a, b) => Math.max(a, b)));
  }

  /** The vertices that the row has at a tick: those that fire on it, and all that it touches. */
  scene(tick) {
    if (!this.scenes.has(tick)) this.scenes.set(tick, { fired: new Set(), lit: new Set(), says: [] });
    return this.scenes.get(tick);
  }

  name(vertex) {
    return this.run.vertices[vertex].name;
  }

  wayOut() {
    const { run, row } = this, on = members(run.frame(row).on), landing = new Map();
    const bits = on.length ? `${some(on.map((at) => this.name(at)))} ${on.length > 1 ? "fire" : "fires"}` : "no bit is on";
    Object.assign(this.scene(row), { fired: new Set(on), lit: new Set(on), says: [`R${run.rowName(row).slice(1)} is read: ${bits}.`] });
    this.spent = row; // the tick by which its last spike has landed
    const ticks = new Set([...run.frames.map(({ tick }) => tick), ...run.messages.map(({ lands }) => lands)]);
    const sending = grouped(run.messages.filter(({ value }) => value === null), ({ sent }) => sent);
    for (const tick of [...ticks].filter((tick) => tick >= row && tick <= run.last).sort((a, b) => a - b)) {
      if (tick > this.spent) break;
      if (landing.has(tick)) this.arrive(tick, landing.get(tick));
      for (const batch of sending.get(tick) ?? []) {
        const links = members(batch.links).filter((at) => this.scenes.get(tick)?.fired.has(run.edges[at].from));
        if (!links.length) continue;
        this.messages.push({ ...batch, links });
        landing.set(batch.lands, [...landing.get(batch.lands) ?? [], ...links.map((at) => run.edges[at])]);
        this.spent = Math.max(this.spent, batch.lands);
      }
    }
    if (on.length && !this.messages.length) this.scene(row).says.push("No edge carries a spike.");
  }

  arrive(tick, edges) {
    const { run } = this, scene = this.scene(tick);
    const fates = grouped(edges, (edge) => run.edgeAt(edge, tick, 0).state === "removed");
    if (fates.has(true)) scene.says.push(`The spike on ${some(fates.get(true).map((edge) => edge.name))} is lost: the edge is gone.`);
    const own = grouped(fates.get(false) ?? [], (edge) => edge.to);
    for (const [vertex, count, fires] of run.frame(tick).counts.filter(([vertex]) => own.has(vertex))) {
      const mine = own.get(vertex).length, share = mine < count ? ` (${mine} from this row)` : "";
      const level = `its level ${run.levelAt(vertex, tick)}`, output = run.outputs.indexOf(vertex);
      let outcome = fires ? `reaches ${level} and fires` : `too few for ${level}`;
      if (run.vertices[vertex].agent) outcome = `and ${fires ? "fires" : "stays quiet"} by its own rule`;
      scene.says.push(`${this.name(vertex)} gets ${counted(count, "spike")}${share}, ${outcome}.`);
      scene.lit.add(vertex);
      if (fires) scene.fired.add(vertex);
      const answered = tick - run.latencies[output];
      if (fires && output >= 0 && answered !== this.row) {
        scene.says.push(`That firing answers ${answered < 0 ? "no row" : `row ${answered}`}, not this one.`);
      }
    }
  }

  wayBack() {
    const { run, row } = this, ours = ({ rows }) => rows.includes(row);
    const verdicts = run.frames.flatMap(({ tick, judged }) => judged.filter(([, of]) => of === row).map((verdict) => [tick, ...verdict]));
    for (const [tick, output, , on, value] of verdicts) {
      const firing = row + run.latencies[run.outputs.indexOf(output)], then = this.scene(firing);
      if (!then.fired.has(output)) then.says.push(`${this.name(output)} fires for this row, on other rows' spikes.`);
      if (firing < tick) then.says.push("Its verdict must wait for the target.");
      then.fired.add(output);
      then.lit.add(output);
      this.scene(tick).lit.add(output);
      this.scene(tick).says.push(`The target of row ${row} is ${on ? "on: a hit" : "off: a false alarm"} for ${this.name(output)}, worth ${signed(value)}.`);
    }
    // A page may end between a firing and its verdict.
    const answers = run.outputs.some((output, at) => this.scenes.get(row + run.latencies[at])?.fired.has(output));
    if (!answers && this.spent <= run.last) this.scene(this.spent).says.push("No output fires for this row, so it gets no verdict.");
    for (const batch of run.messages.filter(ours)) {
      const reached = members(batch.links).map((at) => run.edges[at].from), scene = this.scene(batch.lands);
      const ends = reached.every((at) => !run.vertices[at].layer) ? ", where it ends" : "";
      const summed = batch.rows.length > 1 ? `, summed over rows ${some(batch.rows.map(String))},` : "";
      this.messages.push(batch);
      for (const vertex of reached) scene.lit.add(vertex);
      scene.says.push(`Feedback of ${signed(batch.value)}${summed} reaches ${some(reached.map((at) => this.name(at)))}${ends}.`);
    }
    for (const blow of run.frames.flatMap((frame) => frame.blows).filter(ours)) {
      const moves = members(blow.moved).map((index) => {
        const edge = run.edges[index], at = edge.moves.indexOf(blow), ends = edge.end === blow.tick && at === edge.moves.length - 1;
        return `${edge.name} goes from ${edge.weights[at]} to ${edge.weights[at + 1]}${ends ? ` (${edge.fate})` : ""}`;
      });
      this.scene(blow.tick).says.push(`${some(moves)}${moves.length > 4 ? " edges move" : ""}.`);
    }
  }

  sentence(tick) {
    if (tick < this.row) return `Row ${this.row} has not been read yet.`;
    const says = this.scenes.get(tick)?.says ?? [];
    if (says.length) return says.slice(0, 6).join(" ") + (says.length > 6 ? " And more." : "");
    if (tick > this.last) return `Row ${this.row} has had its last effect.`;
    const flying = this.messages.find(({ sent, lands }) => sent <= tick && tick < lands);
    if (!flying) return "Nothing of this row moves: it waits.";
    const what = flying.value === null ? "A spike" : `Feedback of ${signed(flying.value)}`;
    return `${what} is on its way along ${this.run.edges[members(flying.links)[0]].name}.`;
  }
}
