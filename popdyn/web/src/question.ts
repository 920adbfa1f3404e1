// <popdyn-question>: has Python check the reader's answer, which is saved for a later visit.
import { find, make, messageOf, savingData, whenParsed } from "./dom.ts";
import { python } from "./python.ts";
import { readStored, writeStored } from "./storage.ts";

interface Result {
  verdict: string;
  message: string;
  /** How the answer was understood. */
  read?: string;
}

const UNCHECKED: Result = { verdict: "", message: "" };

export class Question extends HTMLElement {
  private latestAttempt = 0;
  private key = "";

  connectedCallback(): void {
    whenParsed(() => {
      const input = find<HTMLInputElement>(this, "input");
      const label = find(this, "label").textContent;
      this.key = `answer ${location.pathname} ${label} ${this.dataset.question}`;
      const saved = readStored<{ answer: string; result: Result }>("localStorage", this.key);
      if (saved?.result && !input.value) {
        input.value = saved.answer;
        this.show(saved.result);
      }
      input.onfocus = () => {
        if (!python.started && !savingData()) this.ask("").catch(() => {});
      };
      input.oninput = () => {
        this.latestAttempt++;
        this.showAndSave(input.value, UNCHECKED);
      };
      find(this, "form").onsubmit = (event) => {
        event.preventDefault();
        this.check(input.value);
      };
    });
  }

  private ask(answer: string): Promise<Result> {
    const question = JSON.parse(this.dataset.question ?? "");
    return python.call(this, { op: "check", question, answer });
  }

  private show({ verdict, message, read }: Result): void {
    this.dataset.verdict = verdict;
    const reading = read ? [" ", make("small", {}, "Read as ", make("code", {}, read))] : [];
    find(this, "output").replaceChildren(...(message ? [message, ...reading] : []));
  }

  private showAndSave(answer: string, result: Result): void {
    this.show(result);
    writeStored("localStorage", this.key, answer ? { answer, result } : undefined);
  }

  private async check(answer: string): Promise<void> {
    const attempt = ++this.latestAttempt;
    this.show({ verdict: "", message: python.ready ? "" : "Loading Python to check it…" });
    try {
      const result = await this.ask(answer);
      if (attempt === this.latestAttempt) this.showAndSave(answer, result);
    } catch (error) {
      const message = `${messageOf(error)} Press Check to try again.`;
      if (attempt === this.latestAttempt) this.show({ verdict: "error", message });
    }
  }
}
