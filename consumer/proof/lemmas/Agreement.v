(** What it means for two runs to agree on what is low. [low] may be any set of labels that is closed
    downwards: it need not be closed under joins. *)

From Stanch Require Export Basics Guarantees.

Definition downward (low : label -> bool) := forall a b, a ⊆ b -> low b = true -> low a = true.

Definition same_uses (d d' : data) := forall g, length (released d g) = length (released d' g).

Section Agreement.
  Variables (B : bundle) (low : label -> bool).
  Hypothesis closed : downward low.

  Inductive agree : list label -> list Z -> list Z -> Prop :=
  | agree_nil : agree [] [] []
  | agree_cons k st v s v' s' :
      (low k = true -> v = v') -> agree st s s' -> agree (k :: st) (v :: s) (v' :: s').

  (** Each low entry is the one that [W] gives for its height. While two runs are apart, each is
      held against the same [W]. *)
  Inductive matches (W : nat -> Z) : list label -> list Z -> Prop :=
  | matches_nil : matches W [] []
  | matches_cons k st v s :
      (low k = true -> v = W (length st)) -> matches W st s -> matches W (k :: st) (v :: s).

  Definition same_memory (m m' : store) := forall x, low (Gamma B x) = true -> forall i, m x i = m' x i.

  Definition low_gate (g : nat) := exists G, gate_at B g = Some G /\ low (to G) = true.

  Definition same_low (d d' : data) : Prop :=
    same_memory (memory d) (memory d') /\ forall g, low_gate g -> released d g = released d' g.

  Definition alike (st : list label) (d d' : data) := agree st (stack d) (stack d') /\ same_low d d'.

  Definition conforms W (d0 : data) (st : list label) (d : data) := matches W st (stack d) /\ same_low d0 d.

  (** The low gates that can reveal something high have not told the runs apart. *)
  Definition same_secrets (d d' : data) : Prop :=
    forall g G, gate_at B g = Some G -> low (to G) = true ->
      low (from G) = true \/ compatible (released d g) (released d' g).

  Lemma same_low_refl d : same_low d d.
  Proof. now split. Qed.

  Lemma same_low_through d0 d d' : same_low d0 d -> same_low d0 d' -> same_low d d'.
  Proof.
    intros [M L] [M' L']. split; [intros x Low i; rewrite <- M, <- M' | intros g Low; rewrite <- L, <- L']; auto.
  Qed.

  Lemma alike_weaken st st' d d' : st ⊑ st' -> alike st d d' -> alike st' d d'.
  Proof.
    intros F [H Same]. split; [|assumption]. clear Same. revert st' F.
    induction H; intros [|k' st'] F; try discriminate; constructor; apply andb_prop in F as []; eauto.
  Qed.

  Lemma conforms_weaken W d0 st st' d : st ⊑ st' -> conforms W d0 st d -> conforms W d0 st' d.
  Proof.
    intros F [H Same]. split; [|assumption]. clear Same. revert st' F.
    induction H; intros [|k' st'] F; try discriminate; constructor; apply andb_prop in F as [? F]; auto.
    rewrite <- (all_flow_length _ _ F). eauto.
  Qed.

  Lemma alike_heights st d d' : alike st d d' -> length (stack d) = length st /\ length (stack d') = length st.
  Proof. intros [H _]. induction H; simpl; lia. Qed.

  Lemma conforms_height W d0 st d : conforms W d0 st d -> length (stack d) = length st.
  Proof. intros [H _]. induction H; simpl; lia. Qed.

  Lemma alike_cut_back top rest k flag d d' : alike (top ++ rest) d d' ->
    alike (k :: rest) (cut_back (length rest) flag d) (cut_back (length rest) flag d').
  Proof.
    intros Alike. destruct (alike_heights _ _ _ Alike) as [H H'], Alike as [Stack Same].
    split; [|exact Same]. cbn [cut_back stack]. rewrite H, H', app_length, Nat.add_sub. constructor; [easy|].
    clear H H'. revert Stack. generalize (stack d), (stack d'). induction top; [easy|]. inversion 1; simpl; auto.
  Qed.

  Lemma conforms_cut_back W d0 top rest k flag d : conforms W d0 (top ++ rest) d -> low k = false ->
    conforms W d0 (k :: rest) (cut_back (length rest) flag d).
  Proof.
    intros C High. pose proof (conforms_height _ _ _ _ C) as H. destruct C as [Stack Same].
    split; [|exact Same]. cbn [cut_back stack]. rewrite H, app_length, Nat.add_sub. constructor; [congruence|].
    clear H. revert Stack. generalize (stack d). induction top; [easy|]. inversion 1; simpl; auto.
  Qed.

  Lemma matches_extend W W' st s :
    matches W st s -> (forall n, n < length st -> W n = W' n) -> matches W' st s.
  Proof. induction 1; simpl; intros E; constructor; [rewrite <- E|]; auto. Qed.

  Lemma alike_conforms st d d' : alike st d d' -> exists W, conforms W d st d /\ conforms W d st d'.
  Proof.
    intros [H Same]. unfold conforms.
    enough (exists W, matches W st (stack d) /\ matches W st (stack d')) as (W & ? & ?)
      by (exists W; auto using same_low_refl).
    induction H as [|k st v s v' s' E _ (W & M & M')].
    - exists (fun _ => 0%Z). split; constructor.
    - exists (fun n => if n =? length st then v else W n).
      split; constructor; rewrite ?Nat.eqb_refl; auto using eq_sym;
        (eapply matches_extend; [eassumption|]); intros n Hn;
        (destruct (Nat.eqb_spec n (length st)); [lia | reflexivity]).
  Qed.

  Lemma conforms_alike W d0 st d d' : conforms W d0 st d -> conforms W d0 st d' -> alike st d d'.
  Proof.
    intros [M Same] [M' Same']. split; [|eauto using same_low_through].
    revert M'. generalize (stack d'). induction M; inversion 1; subst; constructor; auto.
    intros Low. transitivity (W (length st)); auto using eq_sym.
  Qed.

  Lemma update_alike m m' x i i' v v' :
    same_memory m m' -> (low (Gamma B x) = true -> i = i' /\ v = v') ->
    same_memory (update m x i v) (update m' x i' v').
  Proof.
    intros M E y Low j. unfold update. destruct (Nat.eqb_spec y x) as [->|]; simpl; auto.
    destruct (E Low) as [-> ->]. now rewrite M.
  Qed.

  Lemma update_high m0 m x i v :
    same_memory m0 m -> (low (Gamma B x) = true -> False) -> same_memory m0 (update m x i v).
  Proof. intros M E y Low j. unfold update. destruct (Nat.eqb_spec y x) as [->|]; simpl; now auto. Qed.

  Lemma splice_alike m m' x i i' n n' f f' :
    same_memory m m' -> (low (Gamma B x) = true -> i = i' /\ n = n' /\ forall j, f j = f' j) ->
    same_memory (splice m x i n f) (splice m' x i' n' f').
  Proof.
    intros M E y Low j. unfold splice. destruct (Nat.eqb_spec y x) as [->|]; simpl; auto.
    destruct (E Low) as (-> & -> & ->). now rewrite M.
  Qed.

  Lemma splice_high m0 m x i n f :
    same_memory m0 m -> (low (Gamma B x) = true -> False) -> same_memory m0 (splice m x i n f).
  Proof. intros M E y Low j. unfold splice. destruct (Nat.eqb_spec y x) as [->|]; simpl; now auto. Qed.

  Lemma fetch_alike m m' x : same_memory m m' -> low (Gamma B x) = true ->
    forall e i, fetch e (m x) i = fetch e (m' x) i.
  Proof. intros M Low e i. unfold fetch. do 2 f_equal. apply map_ext. auto. Qed.
End Agreement.
