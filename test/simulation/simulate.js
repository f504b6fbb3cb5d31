/** `npm run simulate -- [FIRST [COUNT]]` runs those seeds. For one seed, it prints the trace. */
import { runSchedule } from './schedule.js';

const [first = 0, count = process.argv.length === 3 ? 1 : 1000] = process.argv.slice(2).map(Number);
const isInRange = first >= 0 && count >= 1 && first + count <= 2 ** 32;
if (!isInRange || !Number.isInteger(first) || !Number.isInteger(count)) {
  console.error('Usage: npm run simulate -- [FIRST_SEED [COUNT]], with seeds below 2^32');
  process.exit(2);
}

let [failed, lines] = [0, 0];
for (let done = 1; done <= count; done++) {
  const seed = first + done - 1;
  const { trace, error } = await runSchedule(seed);
  lines += trace.length;
  if (count === 1) console.log(trace.join('\n'));
  if (error) console.log(`Seed ${seed} failed: ${count === 1 ? error.stack : error.message}`);
  if (error) failed++;
  if (done % 5000 !== 0 && done !== count) continue;
  const { user, system } = process.cpuUsage();
  const time = `${Math.round(process.uptime())} s (${Math.round((user + system) / 1e6)} s of CPU)`;
  console.log(`Seeds ${first} to ${seed}: ${failed} failed, ${lines} steps, ${time}`);
}
process.exitCode = failed > 0 ? 1 : 0;
